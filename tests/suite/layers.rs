//! Imports point one way.

use std::fs;
use std::path::{Path, PathBuf};

/// A module may use only those before it.
const LAYERS: [&str; 19] = [
    "error",
    "cancel",
    "work",
    "cache",
    "check",
    "proto",
    "numeric",
    "random",
    "trace",
    "link",
    "model",
    "queueing",
    "analysis",
    "format",
    "signal",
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

/// The files of a layer that `file` imports. A folder's `mod.rs` holds what its files share, and
/// names them all, so it is left out.
fn imports(file: &Path, source: &Path) -> Vec<PathBuf> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]").next().unwrap();
    let mut found = Vec::new();
    for (prefix, root) in [("super::", file.parent().unwrap()), ("crate::", source)] {
        for after in code.split(prefix).skip(1) {
            let path = after
                .split(|letter: char| !letter.is_alphanumeric() && !"_:".contains(letter))
                .next()
                .unwrap();
            let folder = path.split("::").fold(root.to_owned(), |folder, name| {
                found.extend(Some(folder.join(format!("{name}.rs"))).filter(|path| path.is_file()));
                folder.join(name)
            });
            let group =
                after[path.len()..].strip_prefix('{').and_then(|rest| rest.split('}').next());
            let named = group.into_iter().flat_map(|names| names.split(','));
            found.extend(
                named
                    .map(|name| folder.join(format!("{}.rs", name.trim())))
                    .filter(|path| path.is_file()),
            );
        }
    }
    found.retain(|other| other != file);
    found
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let is_code = |file: &PathBuf| {
        file.extension().is_some_and(|extension| extension == "rs") && !file.ends_with("mod.rs")
    };
    let mut left: Vec<(PathBuf, Vec<PathBuf>)> = files(&source)
        .into_iter()
        .filter(is_code)
        .map(|file| (file.clone(), imports(&file, &source)))
        .collect();
    assert!(left.iter().map(|(_, imports)| imports.len()).sum::<usize>() > 300);
    // Take away the files that import none of the others or that none imports, until only circles are left.
    while let Some(end) = left.iter().position(|(own, imports)| {
        left.iter().all(|(file, _)| !imports.contains(file))
            || left.iter().all(|(_, imports)| !imports.contains(own))
    }) {
        left.swap_remove(end);
    }
    let circle: Vec<_> = left.iter().map(|(file, _)| file).collect();
    assert!(circle.is_empty(), "{circle:#?}");
}
