//! After any series of commands, edits and kills, nothing is lost and `--update` catches up.

use crate::library::{edit_unseen, library, tree, write_track};
use crate::support::*;
use std::collections::HashSet;
use std::fs;
use std::time::Duration;

const FILTER: &str = "--ir eq.txt --ir-rate 48000";

struct Desk {
    folder: Folder,
    random: fastrand::Rng,
    options: String,
    /// The bytes of each take, measurement and edited file.
    precious: Vec<Vec<u8>>,
}

impl Desk {
    fn any_file(&mut self, folder: &str, is_meant: impl Fn(&str) -> bool) -> Option<String> {
        let names = tree(&self.folder.path(folder)).into_keys();
        let names: Vec<_> = names.filter(|it| is_meant(it) && !it.contains(".bak")).collect();
        self.random.choice(names).map(|name| format!("{folder}/{name}"))
    }

    fn change_the_sources(&mut self) {
        let [one, other] =
            [(); 2].map(|()| self.any_file("Music", |it| it.ends_with("wav")).unwrap());
        let Self { folder, random, options, .. } = self;
        let new = format!("Music/{}/{}.wav", random.char('A'..='C'), random.u32(1..6));
        let (album, number) = (random.char('x'..='y').to_string(), random.u32(1..9).to_string());
        let tags = [(b"INAM", "old title"), (b"IPRD", &album[..]), (b"ITRK", &number[..])];
        let rename = |from: &str, to: &str| fs::rename(folder.path(from), folder.path(to));
        match random.u32(0..9) {
            0 | 1 => write_track(folder, &new, random.u64(..), &tags[..random.usize(1..=3)]),
            2 if one != other => fs::remove_file(folder.path(&one)).unwrap(),
            3 => _ = rename(&one, &new),
            4 => _ = (rename(&one, "spare"), rename(&other, &one), rename("spare", &other)),
            5 => edit_unseen(&folder.path(&one), b"old title", b"mended"),
            6 => folder.write("eq.txt", format!("1.5\n{}\n", random.f32())),
            7 if options.contains("cut") => *options = options.replace(" --tail cut", ""),
            7 => *options += " --tail cut",
            _ => folder.write("Music/A/cover.jpg", random.u64(..).to_string()),
        }
    }

    /// Changes one byte of an output, or cuts it short as a full disk would.
    fn change_an_output(&mut self) {
        let place = self.random.choice(["Phone", "Phone", "Desk"]).unwrap();
        let Some(name) = self.any_file(place, |it| !it.starts_with('.') && !it.contains("/."))
        else {
            return;
        };
        let mut bytes = self.folder.bytes(&name);
        self.precious.retain(|it| *it != bytes);
        let at = self.random.usize(..bytes.len().max(1));
        if self.random.bool() && at < bytes.len() {
            bytes[at] ^= 1;
            self.precious.push(bytes.clone());
        } else {
            bytes.truncate(at);
        }
        self.folder.write(&name, bytes);
    }

    fn run_a_command(&mut self) {
        let (track, gain) =
            (self.any_file("Music", |it| it.ends_with("wav")).unwrap(), self.random.u32(..30));
        let name = format!("Desk/{}.wav", self.random.u32(..2));
        let (command, is_precious) = match self.random.u32(..5) {
            0 => (
                format!("deconvolve --sweep sweep.wav sweep.wav --length {} {name}", 500 + gain),
                true,
            ),
            1 if cfg!(feature = "live") => (
                format!("play {FILTER} --gain -{gain} --output none --record {name} {track}"),
                true,
            ),
            2 => (format!("design bass-boost --gain {} {name}", gain + 1), false),
            3 => return self.run_or_kill(&format!("{FILTER} --out-dir Phone {track}")),
            _ => return self.run_or_kill(&format!("{FILTER} --gain -{gain} {track} {name}")),
        };
        self.folder.run(&command).succeeds();
        self.precious.extend(is_precious.then(|| self.folder.bytes(&name)));
    }

    fn run_or_kill(&mut self, job: &str) {
        if self.random.bool() {
            self.folder.run(job).succeeds();
            return;
        }
        let mut child = self.folder.command(job).spawn().unwrap();
        std::thread::sleep(Duration::from_micros(self.random.u64(..15_000)));
        let _ = (child.kill(), child.wait());
    }

    /// A copy that the user has edited is as current as it was, so it is left out.
    #[track_caller]
    fn assert_update_is_fresh(&self, job: &str) {
        self.folder.run(&format!("{job} --update --out-dir Phone Music")).succeeds();
        let _ = fs::remove_dir_all(self.folder.path("Fresh"));
        self.folder.run(&format!("{job} --out-dir Fresh Music")).succeeds();
        let updated = tree(&self.folder.path("Phone"));
        for (name, fresh) in tree(&self.folder.path("Fresh")) {
            let is_same = without_status(&updated[&name]) == without_status(&fresh);
            let is_same = is_same || cfg!(windows) && name == ".copied-by-irfilter";
            assert!(is_same || self.precious.contains(&updated[&name]), "{name}");
        }
    }
}

/// A source that is renamed and renamed back has another ctime, and its output is not written again.
/// Wine gives a folder's last change for its birth, so there a source's place changes too.
fn without_status(file: &[u8]) -> Vec<u8> {
    let mut file = file.to_vec();
    let unsteady: &[u8] = if cfg!(windows) { b"\nplace=" } else { b"\nstatus=" };
    for (label, digits) in [(unsteady, 32), (b"irfilter seal 1 ", 8)] {
        if let Some(at) = file.windows(label.len()).position(|bytes| bytes == label) {
            file[at + label.len()..][..digits].fill(0);
        }
    }
    file
}

#[test]
fn after_any_commands_edits_and_kills_nothing_is_lost_and_an_update_gives_a_fresh_run() {
    for seed in 0..6 {
        let options = ["--album --to flac --rate 48000", "--album", ""][seed as usize % 3].into();
        let random = fastrand::Rng::with_seed(seed);
        let mut desk = Desk { folder: library(), random, options, precious: Vec::new() };
        fs::create_dir(desk.folder.path("Desk")).unwrap();
        desk.folder.run("sweep --length 0.5s sweep.wav").succeeds();
        for step in 0..40 {
            println!("seed {seed}, step {step}");
            match desk.random.u32(..4) {
                0 => desk.change_an_output(),
                1 => desk.run_a_command(),
                _ => desk.change_the_sources(),
            }
            let job = format!("{FILTER} {}", desk.options);
            match desk.random.bool() {
                true => desk.run_or_kill(&format!("{job} --update --out-dir Phone Music")),
                false => desk.assert_update_is_fresh(&job),
            }
            let on_disk: HashSet<_> = tree(&desk.folder.path("")).into_values().collect();
            assert!(desk.precious.iter().all(|bytes| on_disk.contains(bytes)));
        }
        assert!(!desk.precious.is_empty());
    }
}
