//! Spec files: a message in TOML or JSON, under the proto's field names.

use std::path::Path;
use std::str::FromStr;

use prost::Name;
use prost_reflect::DynamicMessage;
use serde_json::Value as Json;

use super::message::{self, Spelling, plain_name};
use super::text;
use super::tree::Tree;
use crate::error::{Error, Result};
use crate::proto::{DescribeRequest, Spec, schema};

fn parse_tree(text: &str) -> Result<Tree> {
    if text.contains('\0') {
        return Err(Error::invalid("spec", "it holds binary data, but must be TOML or JSON"));
    }
    let (line, problem) = if text.trim_start().starts_with('{') {
        match serde_json::from_str(text) {
            Ok(tree) => return Ok(tree),
            Err(error) => (error.line(), format!("it is not valid JSON ({error})")),
        }
    } else {
        match toml::from_str(text) {
            Ok(tree) => return Ok(tree),
            Err(error) => {
                let before = error.span().map_or(0, |span| span.start);
                let line = 1 + text.bytes().take(before).filter(|&byte| byte == b'\n').count();
                (line, format!("it is not valid TOML ({})", error.message().trim_end()))
            }
        }
    };
    let content = text.lines().nth(line.saturating_sub(1)).unwrap_or_default().trim();
    let has_decimal_comma = content
        .as_bytes()
        .array_windows()
        .any(|[a, b, c]| a.is_ascii_digit() && *b == b',' && c.is_ascii_digit());
    let advice = if has_decimal_comma { "; write decimals with a point" } else { "" };
    let content: String = content.chars().take(80).collect();
    Err(Error::invalid(&format!("line {line}"), format!("{problem}: {content:?}{advice}")))
}

/// Reads a request that has a `spec` field. The spec's own keys may stand at the top instead.
pub fn parse_request<M: Name + Default>(text: &str) -> Result<M> {
    let mut request = DynamicMessage::new(schema::descriptor::<M>());
    let Tree::Map(entries) = parse_tree(text)? else {
        return Err(Error::invalid("line 1", "it must be a table"));
    };
    let is_spec_key =
        |(key, _): &(String, Tree)| message::find_field(&schema::descriptor::<M>(), key).is_err();
    let (of_spec, of_request): (Vec<_>, Vec<_>) = entries.into_iter().partition(is_spec_key);
    let is_nested = of_request.iter().any(|(key, _)| plain_name(key) == "spec");
    message::merge(&mut request, &Tree::Map(of_request))?;
    match request.get_field_by_name_mut("spec") {
        Some(prost_reflect::Value::Message(spec)) if !is_nested => {
            message::merge(spec, &Tree::Map(of_spec))?
        }
        _ => message::merge(&mut request, &Tree::Map(of_spec))?,
    }
    Ok(schema::from_dynamic(&request))
}

pub fn read_request<M: Name + Default>(path: &Path) -> Result<M> {
    parse_request(&text::read_small_text(path)?).map_err(|error| text::unreadable(path, error))
}

impl FromStr for Spec {
    type Err = Error;

    /// Reads the text of a spec file, in TOML or JSON.
    fn from_str(text: &str) -> Result<Self> {
        let request: DescribeRequest = parse_request(&text::from_bytes(text.as_bytes())?)?;
        Ok(request.spec.unwrap_or_default())
    }
}

fn to_toml(json: Json) -> toml::Value {
    match json {
        Json::Object(entries) => toml::Value::Table(
            entries.into_iter().map(|(key, value)| (key, to_toml(value))).collect(),
        ),
        Json::Array(items) => toml::Value::Array(items.into_iter().map(to_toml).collect()),
        Json::Bool(value) => value.into(),
        Json::String(text) => text.into(),
        Json::Number(number) if number.is_f64() => number.as_f64().unwrap_or(f64::NAN).into(),
        // TOML's integers are signed, so the largest seeds are written as text.
        other => other.as_i64().map_or_else(|| other.to_string().into(), toml::Value::from),
    }
}

impl Spec {
    /// The spec as the text of a TOML spec file.
    pub fn to_toml(&self) -> String {
        toml::to_string(&to_toml(message::to_json(self, Spelling::Short)))
            .expect("a spec is a table")
    }
}

/// The text of a spec file: JSON if its name ends in `.json`, and TOML otherwise.
pub fn text_for(spec: &Spec, path: &Path) -> String {
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
        format!("{:#}\n", message::to_json(spec, Spelling::Proto))
    } else {
        spec.to_toml()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn problem(text: &str) -> String {
        text.parse::<Spec>().unwrap_err().to_string()
    }

    #[test]
    fn a_binary_file_is_not_quoted() {
        assert!(problem("PAR1\u{15}\0\u{15}\u{1}").ends_with("must be TOML or JSON"));
    }

    #[test]
    fn spellings_of_one_spec_agree() {
        let clean: Spec =
            "seed = 7\n[onoff]\nmean_burst = 20\noff_law = 'geometric'".parse().unwrap();
        for text in [
            "\u{feff}\r\nSeed = '7'\r\n\r\n[ONOFF]\r\n\tMean-Burst = 2e1\r\nOff_Law = 'Geometric'\r\n",
            r#"{"seed": "7", "onoff": {"meanBurst": 20, "offLaw": "OFF_LAW_GEOMETRIC", "hurst": null}}"#,
            r#"{"spec": {"seed": 7.0, "onoff": {"mean_burst": 20, "off_law": "geometric"}}}"#,
        ] {
            assert_eq!(text.parse::<Spec>().unwrap(), clean, "{text}");
        }
    }

    #[test]
    fn what_is_written_reads_back_exactly() {
        let text = "seed = '18446744073709551615'\n[[mix.components]]\nfarima = { hurst = 0.7000000000000001, \
                    ar = [0.5, -1e-17], method = 'davies-harte', marginal = 'gamma:mean=9,std-dev=3' }\n\
                    [[mix.components]]\npoisson = {}";
        let spec: Spec = text.parse().unwrap();
        assert_eq!(spec.seed, u64::MAX);
        for name in ["spec.toml", "spec.JSON"] {
            assert_eq!(text_for(&spec, Path::new(name)).parse::<Spec>().unwrap(), spec);
        }
        assert!(
            text_for(&spec, Path::new("spec.json")).contains(r#""seed": "18446744073709551615""#)
        );
        let json = r#"{"spec": {"fgn": {"method": 2, "mean": "-1.5", "totalLength": "9"}}, "view": 3, "checkpoint": "-_8"}"#;
        let request: crate::proto::GenerateRequest = parse_request(json).unwrap();
        assert_eq!((request.view, &request.checkpoint[..]), (3, &[0xfb, 0xff][..]));
        assert_eq!(
            request.spec,
            "[fgn]\nmethod = 'davies-harte'\nmean = -1.5\ntotal_length = 9".parse().ok()
        );
    }

    #[test]
    fn mistakes_are_named() {
        assert_eq!(
            problem("[onoff]\nhurts = 0.7"),
            "onoff.hurts: there is no such key; did you mean hurst?"
        );
        assert!(problem("[onoff]\nutilisation = 0.7").contains("did you mean utilization?"));
        assert!(problem("[onoff]\nseed = 1").contains("belongs to the spec"));
        assert!(problem("[onoff]\n[fgn]").contains("onoff is already given"));
        assert!(problem(r#"{"seed": 1, "seed": 2}"#).contains("seed is already given"));
        assert!(problem("[onoff]\nsources = 1.5").starts_with("onoff.sources: got \"1.5\""));
        let comma = problem("\n[onoff]\nhurst = 0,7");
        assert!(
            comma.starts_with("line 3") && comma.ends_with("write decimals with a point"),
            "{comma}"
        );
    }
}
