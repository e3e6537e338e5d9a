//! Cuts a line into fields.

use std::ops::Range;

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

/// The fields of one line, as places in it.
#[derive(Debug, Default)]
pub struct Split {
    fields: Vec<Range<usize>>,
    /// Whether the last field's opening quote was never closed.
    pub is_open: bool,
}

impl Split {
    /// A quote closes a field only before a delimiter or the end, since exporters do not all
    /// escape the quotes inside one.
    pub fn cut(&mut self, line: &str, delimiter: u8) {
        let is_delimiter = |byte: u8| byte == delimiter || (delimiter == BLANKS && byte == b'\t');
        let bytes = line.as_bytes();
        let skip_blanks = |from: usize| {
            from + bytes[from..]
                .iter()
                .take_while(|&&byte| byte == b' ' || (byte == b'\t' && delimiter != b'\t'))
                .count()
        };
        let (mut at, _) = (skip_blanks(0), self.fields.clear());
        self.is_open = false;
        while at < bytes.len() || (at == bytes.len() && delimiter != BLANKS) {
            let end = if bytes.get(at) == Some(&b'"') {
                let mut quotes = (at + 1..bytes.len()).filter(|&place| bytes[place] == b'"');
                let close = loop {
                    let Some(place) = quotes.next() else { break None };
                    let after =
                        if delimiter == BLANKS { place + 1 } else { skip_blanks(place + 1) };
                    match bytes.get(after) {
                        Some(b'"') if after == place + 1 && bytes.get(after + 1).is_some() => {
                            _ = quotes.next()
                        }
                        next if next.is_none_or(|&byte| is_delimiter(byte)) => {
                            break Some((place, after));
                        }
                        _ => {}
                    }
                };
                self.is_open = close.is_none();
                let (place, after) = close.unwrap_or((bytes.len(), bytes.len()));
                self.fields.push(at + 1..place);
                after
            } else {
                let end = at + bytes[at..].iter().take_while(|&&byte| !is_delimiter(byte)).count();
                self.fields.push(at..end);
                end
            };
            if end == bytes.len() {
                break;
            }
            at = skip_blanks(end + 1);
        }
    }

    /// A field with no space around it. A spreadsheet's `="…"` and leading apostrophe are dropped.
    #[inline]
    pub fn field<'a>(&self, line: &'a str, index: usize) -> Option<&'a str> {
        let field = &line[self.fields.get(index)?.clone()];
        if let [b'0'..=b'9'] | [b'0'..=b'9', .., b'0'..=b'9'] = field.as_bytes() {
            return Some(field);
        }
        let field = field.trim();
        Some(
            field
                .strip_prefix("=\"")
                .and_then(|inner| inner.strip_suffix('"'))
                .or(field.strip_prefix('\''))
                .unwrap_or(field),
        )
    }

    /// A field and the one after it, with what stands between them.
    pub fn pair<'a>(&self, line: &'a str, index: usize) -> Option<&'a str> {
        Some(line[self.fields.get(index)?.start..self.fields.get(index + 1)?.end].trim())
    }

    /// The number of fields, empty ones included.
    pub fn count(&self) -> usize {
        self.fields.len()
    }

    pub fn all<'a>(&self, line: &'a str) -> Vec<&'a str> {
        (0..self.width(line)).filter_map(|index| self.field(line, index)).collect()
    }

    /// The number of fields, not counting empty ones at the end.
    pub fn width(&self, line: &str) -> usize {
        self.fields
            .iter()
            .rposition(|field| !line[field.clone()].trim().is_empty())
            .map_or(0, |last| last + 1)
    }
}

pub fn fields(line: &str, delimiter: u8) -> Vec<&str> {
    let mut split = Split::default();
    split.cut(line, delimiter);
    split.all(line)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_blanks_and_empty_fields() {
        assert_eq!(fields("  1.5\t 64  ", BLANKS), ["1.5", "64"]);
        assert_eq!(fields("a,, b ,,", b','), ["a", "", "b"]);
        assert_eq!(fields("\t1", b'\t'), ["", "1"]);
        assert_eq!(
            fields(r#""1", "a, ""b"", c" ,"say "hi"""#, b','),
            ["1", r#"a, ""b"", c"#, r#"say "hi""#]
        );
        assert_eq!(fields(r#""","x""","2""#, b','), ["", r#"x"""#, "2"]);
    }
}
