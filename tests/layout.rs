//! The source keeps the shape that docs/architecture.md gives it.

use std::fs;
use std::path::{Path, PathBuf};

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

/// The files of `folder` that this one names in a path, as in `super::name::Item`.
fn siblings_used_by(file: &Path, folder: &Path) -> Vec<PathBuf> {
    let source = fs::read_to_string(file).unwrap();
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let uses = |sibling: &PathBuf| {
        let name = stem(sibling);
        ["super".into(), format!("::{}", stem(folder))]
            .iter()
            .any(|parent| code.contains(&format!("{parent}::{name}::")))
    };
    children(folder).into_iter().filter(|sibling| sibling != file && uses(sibling)).collect()
}

#[test]
fn no_two_files_or_rooms_of_a_folder_import_each_other() {
    let mut imports = Vec::new();
    for folder in walk(root().join("src")) {
        for part in children(&folder).into_iter().filter(|part| stem(part) != "tests") {
            let files = walk(part.clone()).into_iter().filter(|path| path.is_file());
            let used = files.flat_map(|file| siblings_used_by(&file, &folder));
            imports.extend(used.filter(|used| *used != part).map(|used| (part.clone(), used)));
        }
    }
    assert!(imports.len() > 100, "the source was not found");
    for (part, used) in &imports {
        assert!(!imports.contains(&(used.clone(), part.clone())), "{part:?} and {used:?}");
    }
}
