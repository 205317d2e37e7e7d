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

/// A file's code, without comments and tests.
fn code_of(file: &Path) -> String {
    let source = fs::read_to_string(file).unwrap();
    let lines = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter| !is_in_word(letter)).filter(|word| !word.is_empty())
}

/// The names that `code` takes from the module `path`, as in `path::a` and `path::{b, c::d}`.
fn names_from<'a>(code: &'a str, path: &str) -> Vec<&'a str> {
    let prefix = format!("{path}::");
    let starts = code.match_indices(&prefix).filter(|(at, _)| !code[..*at].ends_with(':'));
    let rests = starts.map(|(at, _)| &code[at + prefix.len()..]);
    let items = rests.flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    items.filter_map(|item| words(item).next()).collect()
}

/// A file or a subfolder of a folder.
struct Part {
    path: PathBuf,
    code: String,
    /// The names that it takes from that folder's module.
    imports: Vec<String>,
}

impl Part {
    fn new(path: PathBuf, folder: &Path) -> Self {
        let in_crate = folder.strip_prefix(root().join("src")).unwrap();
        let in_crate = in_crate.strip_prefix("bin/irfilter").unwrap_or(in_crate);
        let modules = in_crate.iter().map(|name| name.to_str().unwrap());
        let absolute = ["crate"].into_iter().chain(modules).collect::<Vec<_>>().join("::");
        let mut part = Self { path, code: String::new(), imports: Vec::new() };
        for file in walk(part.path.clone()).into_iter().filter(|it| it.is_file() && !is_test(it)) {
            let code = code_of(&file);
            let depth = file.strip_prefix(folder).unwrap().iter().count();
            let relative = vec!["super"; depth - usize::from(stem(&file) == "mod")].join("::");
            let names = [names_from(&code, &absolute), names_from(&code, &relative)].concat();
            part.imports.extend(names.into_iter().map(String::from));
            part.code += &code;
        }
        part
    }

    /// `index` is the code of the folder's `mod.rs`, which may pass on what `other` exports.
    fn uses(&self, other: &Self, index: &str) -> bool {
        let module = stem(&other.path);
        let export = format!("use {module}::");
        let exports = index.split(&export).skip(1);
        let mut names = exports.flat_map(|rest| words(rest.split(';').next().unwrap()));
        let is_imported = |name: &str| self.imports.iter().any(|it| it == name);
        is_imported(module) || names.any(is_imported) || self.calls_added_method(other)
    }

    fn declares(&self, type_name: &str) -> bool {
        let mut rests = self.code.split("struct ").chain(self.code.split("enum "));
        rests.any(|rest| words(rest).next() == Some(type_name))
    }

    /// Whether it calls a method that `other` adds to a type of ours, which needs no import.
    fn calls_added_method(&self, other: &Self) -> bool {
        other.code.split("\nimpl").skip(1).any(|block| {
            let (head, body) = block.split_once('{').unwrap();
            let is_ours = |name| self.declares(name) && !other.declares(name);
            let methods = body.split("\n}").next().unwrap().split("fn ").skip(1);
            let mut methods = methods.filter_map(|rest| words(rest).next());
            let is_called = |method| {
                ["self.", "Self::"].iter().any(|it| self.code.contains(&format!("{it}{method}(")))
            };
            !head.contains(" for ") && words(head).any(is_ours) && methods.any(is_called)
        })
    }
}

fn is_test(path: &Path) -> bool {
    path.strip_prefix(root()).unwrap().iter().any(|name| stem(Path::new(name)).ends_with("tests"))
}

/// The imports that lie on a ring: those left when no more can be peeled off either end.
fn on_rings<T: PartialEq + Clone>(mut imports: Vec<(T, T)>) -> Vec<(T, T)> {
    loop {
        let before = imports.clone();
        imports.retain(|(user, used)| {
            before.iter().any(|it| it.1 == *user) && before.iter().any(|it| it.0 == *used)
        });
        if imports.len() == before.len() {
            return imports;
        }
    }
}

#[test]
fn a_ring_of_any_length_is_found() {
    let ring = [(1, 2), (2, 3), (3, 4), (4, 1)];
    assert_eq!(on_rings([&[(0, 1), (3, 5)], &ring[..]].concat()), ring);
    assert_eq!(on_rings(ring[1..].to_vec()), []);
}

#[test]
fn the_files_and_subfolders_of_a_folder_import_each_other_in_no_ring() {
    let mut imports = Vec::new();
    for folder in walk(root().join("src")).into_iter().filter(|it| it.is_dir()) {
        let is_index = |path: &PathBuf| ["mod", "lib", "main"].contains(&stem(path));
        let (index, paths): (Vec<_>, Vec<_>) = children(&folder).into_iter().partition(is_index);
        let index: String = index.iter().map(|file| code_of(file)).collect();
        let paths = paths.into_iter().filter(|path| stem(path) != "bin");
        let parts: Vec<_> = paths.map(|path| Part::new(path, &folder)).collect();
        for part in &parts {
            let used = parts.iter().filter(|it| it.path != part.path && part.uses(it, &index));
            imports.extend(used.map(|used| (part.path.clone(), used.path.clone())));
        }
    }
    assert!(imports.len() > 400, "the source was not found");
    let shown = |(user, used): &(PathBuf, PathBuf)| format!("{user:?} uses {}", stem(used));
    let rings: Vec<_> = on_rings(imports).iter().map(shown).collect();
    assert!(rings.is_empty(), "{}", rings.join("\n"));
}
