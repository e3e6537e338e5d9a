//! Imports point one way.

use std::fs;
use std::path::{Path, PathBuf};

/// A module may use only those before it.
const LAYERS: [&str; 15] = [
    "error",
    "check",
    "proto",
    "numeric",
    "random",
    "trace",
    "link",
    "model",
    "analysis",
    "queueing",
    "format",
    "coordinator",
    "rpc",
    "cli",
    "fuzzing",
];

fn files(path: &Path) -> Vec<PathBuf> {
    fs::read_dir(path).map_or_else(
        |_| vec![path.to_owned()],
        |entries| entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
    )
}

#[test]
fn each_module_uses_only_the_layers_before_it_and_only_rpc_knows_tonic() {
    let (source, mut imports) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), 0);
    let rank = |name: &str| LAYERS.iter().position(|layer| *layer == name);
    for file in files(&source)
        .into_iter()
        .filter(|file| file.extension().is_some_and(|extension| extension == "rs"))
    {
        let relative = file.strip_prefix(&source).unwrap();
        let module = relative.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = rank(module).unwrap_or_else(|| panic!("{module} is in no layer"));
        let text = fs::read_to_string(&file).unwrap();
        let code: String =
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        assert!(module == "rpc" || !code.contains("tonic"), "{relative:?} uses tonic");
        assert!(!code.contains("super::super::super"), "{relative:?} should name its layer");
        for after in code.split("crate::").skip(1) {
            let used: String = after
                .chars()
                .take_while(|letter| letter.is_alphanumeric() || *letter == '_')
                .collect();
            assert!(rank(&used).is_some_and(|used| used <= own), "{relative:?} uses crate::{used}");
            imports += 1;
        }
    }
    assert!(imports > 300);
}
