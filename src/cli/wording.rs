//! Errors name fields. On the command line they are told by their flags.

use clap::Command;

use crate::proto::schema;

fn has_flag(command: &Command, flag: &str) -> bool {
    command.get_arguments().any(|arg| arg.get_long() == Some(flag))
}

/// The flag that `command` has for a field, such as `--bin` for `bin_ns`.
fn flag_for(command: &Command, field: &str) -> Option<String> {
    let flag = match field {
        "buffers" | "buffer_bytes" | "buffer_packets" => "buffer".into(),
        "service_rate" => "service".into(),
        "value_ns" => "time-column".into(),
        _ => field.trim_end_matches("_ns").replace('_', "-"),
    };
    has_flag(command, &flag).then(|| format!("--{flag}"))
}

/// An error's line. It gives the field's path, which a spec file has too, and then its flag.
pub fn with_flags(command: &Command, field: &str, problem: &str) -> String {
    let in_model = schema::model_fields()
        .into_iter()
        .find_map(|model| field.strip_prefix(model.name())?.strip_prefix('.'));
    let name = in_model.map_or(field, |path| path.split('.').next().unwrap_or(path));
    let is_file = std::path::Path::new(field).is_file();
    let flag = name.split('[').next().and_then(|name| flag_for(command, name)).filter(|_| !is_file);
    format!(
        "{field}{}: {}",
        flag.map(|flag| format!(" ({flag})")).unwrap_or_default(),
        reworded(command, problem)
    )
}

/// `text` with flags for the fields that it names, which are in backticks or in snake case.
/// What is in double quotes is the user's own, and stays.
pub fn reworded(command: &Command, text: &str) -> String {
    let is_border = |letter: char| !(letter.is_alphanumeric() || "_`./-".contains(letter));
    let word = |piece: &str| {
        let (word, after) =
            piece.split_at(piece.trim_end_matches(is_border).trim_end_matches('.').len());
        let name = word
            .strip_prefix('`')
            .and_then(|name| name.strip_suffix('`'))
            .or(word.contains('_').then_some(word));
        name.and_then(|name| flag_for(command, name))
            .map_or_else(|| piece.to_owned(), |flag| flag + after)
    };
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 0 {
            part.split_inclusive(is_border).map(word).collect()
        } else {
            part.to_owned()
        }
    };
    text.split('"').enumerate().map(part).collect::<Vec<String>>().join("\"")
}
