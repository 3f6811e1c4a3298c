//! Imports run one way.

use std::fs;
use std::path::Path;

const LAYERS: [&str; 5] = ["numeric", "likelihood", "signal", "model", "samplers"];

fn assert_none_named(path: &Path, later: &[&str]) {
    if path.is_dir() {
        for entry in fs::read_dir(path).unwrap() {
            assert_none_named(&entry.unwrap().path(), later);
        }
    } else {
        let text = fs::read_to_string(path).unwrap();
        for layer in later {
            assert!(!text.contains(&format!("{layer}::")), "{} uses {layer}", path.display());
        }
    }
}

#[test]
fn no_folder_uses_a_later_one() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (index, layer) in LAYERS.iter().enumerate() {
        assert_none_named(&source.join(layer), &LAYERS[index + 1..]);
    }
}
