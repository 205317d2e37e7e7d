//! Ogg's pages, as FFmpeg and accidents leave them.

use crate::support::*;
use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

const FRAMES: usize = 250_000;

/// A folder with `a.ogg`, and that file's pages. The first two are headers.
fn setup() -> (Folder, Vec<Vec<u8>>) {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav("in.wav", &noises(2, FRAMES, 0.25));
    folder.shell("ffmpeg -v error -i in.wav -fflags bitexact a.ogg").succeeds();
    let (file, mut pages) = (folder.bytes("a.ogg"), Vec::new());
    let mut rest = &file[..];
    while !rest.is_empty() {
        let lengths = &rest[27..][..rest[26].into()];
        let bytes = 27 + lengths.iter().map(|&length| 1 + usize::from(length)).sum::<usize>();
        pages.push(rest.split_off(..bytes).unwrap().to_vec());
    }
    (folder, pages)
}

fn delay(page: &mut [u8], frames: i64) {
    let timestamp = i64::from_le_bytes(page[6..14].try_into().unwrap()) + frames;
    page[6..14].copy_from_slice(&timestamp.to_le_bytes());
    page[22..26].fill(0);
    let mut checksum = Crc32::new(0);
    checksum.process_buf_bytes(page);
    page[22..26].copy_from_slice(&checksum.crc().to_le_bytes());
}

/// From a file and from a pipe, each into `out.wav`.
fn runs(folder: &Folder, bytes: Vec<u8>) -> impl Iterator<Item = Run> {
    folder.write("b.ogg", &bytes);
    ["b.ogg", "-"].into_iter().map(move |input| {
        folder.pipe(&format!("--ir unit.txt --format f32 {input} out.wav"), bytes.clone())
    })
}

#[test]
#[ignore = "needs ffmpeg"]
fn timestamps_that_waver_change_no_sample() {
    let (folder, pages) = setup();
    let steady = folder.filter("--ir unit.txt --format f32 a.ogg");
    assert_eq!(steady[0].len(), FRAMES);
    for delays in [[0, 448, -448, 0, 128], [448, 0, 0, -448, -128]] {
        let mut pages = pages.clone();
        assert_eq!(pages.len(), 2 + delays.len() + 1);
        pages[2..].iter_mut().zip(delays).for_each(|(page, frames)| delay(page, frames));
        for run in runs(&folder, pages.concat()) {
            assert_eq!(run.succeeds().stderr, "");
            assert!(folder.read_wav("out.wav") == steady, "{delays:?}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_or_missing_page_is_an_error_wherever_it_is() {
    let (folder, pages) = setup();
    let (chain, last) = ([&pages[..], &pages].concat(), pages.len() - 1);
    for page in 2..chain.len() {
        for at in [0, 20, chain[page].len() - 1] {
            let mut chain = chain.clone();
            chain[page][at] ^= 4;
            runs(&folder, chain.concat()).for_each(|run| drop(run.fails("damaged")));
        }
    }
    let gapped = [&pages[..last - 1], &pages[last..]].concat();
    runs(&folder, gapped.concat()).for_each(|run| drop(run.fails("damaged at 4.")));
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_broadcast_joined_late_a_tag_between_streams_and_a_torn_end_are_read() {
    let (folder, pages) = setup();
    let (whole, file) = (folder.filter("--ir unit.txt --format f32 a.ogg"), pages.concat());
    for run in runs(&folder, [&pages[..2], &pages[4..]].concat().concat()) {
        assert_eq!(run.succeeds().stderr, "");
        let late = folder.read_wav("out.wav").remove(0);
        assert!(late.len() > FRAMES / 2 && whole[0].ends_with(&late));
    }
    let tag = [&b"TAGOggS"[..], &[0; 121]].concat();
    for run in runs(&folder, [&file[..], &tag, &file, &tag].concat()) {
        assert_eq!(run.succeeds().stderr, "");
        assert!(folder.read_wav("out.wav")[0] == whole[0].repeat(2));
    }
    for run in runs(&folder, file[..file.len() - 1].to_vec()) {
        run.succeeds().says("truncated");
        assert!(whole[0].starts_with(&folder.read_wav("out.wav")[0]));
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_chain_that_goes_on_in_opus_is_refused_with_a_remedy_that_suits_a_file() {
    let (folder, pages) = setup();
    folder.shell("ffmpeg -v error -i in.wav b.opus").succeeds();
    folder.write("b.ogg", [pages.concat(), folder.bytes("b.opus")].concat());
    folder.run("--ir unit.txt b.ogg out.wav").fails("format changes").says("split it");
}
