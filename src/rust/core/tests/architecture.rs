//! These tests read the source, and fail if it breaks the layers that `lib.rs` describes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// The layers from the lowest up. A layer may use only those before it, so there can be no cycle.
const LAYERS: [&str; 9] = [
    "numerics",
    "geometry",
    "data",
    "response",
    "model",
    "kernel",
    "solver",
    "inference",
    "explore",
];

/// Pairs of a layer and a lower one that it must not use either.
const KEPT_APART: [[&str; 2]; 2] = [["solver", "response"], ["kernel", "response"]];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// Reads every file under a folder, without comments and without tests.
fn read_code(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut files = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(read_code(&path));
        } else if !path.ends_with("tests.rs") {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| !line.ends_with("mod tests {"));
            let code = Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//")));
            files.push((path, code.join("\n")));
        }
    }
    files
}

/// Lists the layers that some code names in a path from the crate's root, or through `super`.
fn layers_used(code: &str) -> Vec<&'static str> {
    let after_root = |root| code.split(root).skip(1);
    let heads = after_root("crate::").chain(after_root("super::")).flat_map(|rest: &str| {
        let end = if rest.starts_with('{') { rest.find(';') } else { rest.find([':', ';', '(']) };
        rest[..end.unwrap_or(rest.len())].split(|c: char| !c.is_alphanumeric() && c != '_')
    });
    let heads = Vec::from_iter(heads);
    LAYERS.into_iter().filter(|layer| heads.contains(layer)).collect()
}

#[test]
fn every_way_to_name_a_layer_is_seen() {
    let code = "use crate::{Error, solver::Order}; use super::super::model; crate::data::f(kernel)";
    assert_eq!(layers_used(code), ["data", "model", "solver"]);
}

#[test]
fn every_top_level_module_is_a_layer() {
    for entry in fs::read_dir(source()).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        assert!(LAYERS.contains(&&*name) || name == "lib.rs" || name == "tests", "{name}");
    }
}

#[test]
fn a_layer_uses_only_lower_layers() {
    for (rank, layer) in LAYERS.into_iter().enumerate() {
        for (path, code) in read_code(&source().join(layer)) {
            for used in layers_used(&code) {
                let is_allowed =
                    LAYERS[..=rank].contains(&used) && !KEPT_APART.contains(&[layer, used]);
                assert!(is_allowed, "{} uses the layer `{used}`", path.display());
            }
        }
    }
}

#[test]
fn no_two_types_have_one_name() {
    let mut seen = BTreeMap::new();
    for (path, code) in LAYERS.into_iter().flat_map(|layer| read_code(&source().join(layer))) {
        for line in code.lines().filter(|line| !line.starts_with(' ')) {
            let mut words = line.split([' ', '<', '(', ':', ';']);
            if words.any(|word| ["struct", "enum", "trait", "type"].contains(&word)) {
                let name = words.next().unwrap().to_owned();
                assert_eq!(seen.insert(name, path.clone()), None, "{line} in {}", path.display());
            }
        }
    }
    assert!(seen.contains_key("GaussianSystem"));
}
