//! The source keeps the shape that docs/architecture.md gives it.

use std::fs;
use std::path::{Path, PathBuf};

/// Beside `mod.rs` and `tests.rs`.
const MAX_FILES_IN_A_FOLDER: usize = 10;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// It and all that is under it.
fn walk(path: PathBuf) -> Vec<PathBuf> {
    let below: Vec<_> = children(&path).into_iter().flat_map(walk).collect();
    [vec![path], below].concat()
}

fn children(path: &Path) -> Vec<PathBuf> {
    fs::read_dir(path).into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

#[test]
fn each_folder_uses_only_those_above_it_in_the_table() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let rows =
        page.lines().filter_map(|line| line.strip_prefix("| `src/")?.split(['/', '.']).next());
    let layers: Vec<_> = rows.collect();
    let mut uses = 0;
    // The binary is a crate of its own, and so can only use the others.
    for top in
        children(&root().join("src")).into_iter().filter(|top| !["lib", "bin"].contains(&stem(top)))
    {
        let place = layers.iter().position(|&layer| layer == stem(&top));
        let allowed = &layers[..=place.unwrap_or_else(|| panic!("{top:?} is not in the table"))];
        for file in walk(top.clone()).into_iter().filter(|path| path.is_file()) {
            let source = fs::read_to_string(&file).unwrap();
            let code: String =
                source.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            for path in code.split("crate::").skip(1) {
                let used = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
                assert!(
                    allowed.contains(&used) || used == "reference",
                    "{file:?} uses crate::{used}"
                );
                uses += 1;
            }
        }
    }
    assert!(uses > 100, "the source was not found");
}

#[test]
fn no_folder_has_more_than_ten_files() {
    for folder in walk(root().join("src")) {
        let mut files = children(&folder);
        files.retain(|file| file.is_file() && !["mod", "tests"].contains(&stem(file)));
        assert!(files.len() <= MAX_FILES_IN_A_FOLDER, "{folder:?} wants rooms");
    }
}
