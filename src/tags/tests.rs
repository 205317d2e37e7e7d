use super::Tags;
use super::fields::{MAX_FIELDS, MAX_TAG_BYTES, PastLimit};
use super::names::{TABLE, TagMapping};
use crate::audio::flac::header::{BlockKind, SIGNATURE, comments_body};
use crate::audio::{FileType, Seeking, Source, wav};
use flate2::{Compression, read::ZlibEncoder};
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

const MP3_FRAME: &[u8] = b"\xff\xfb\x90\0\0\0\0\0\0\0\0\0";

fn id3_frame(version: u8, id: &str, flags: u8, body: &[u8]) -> Vec<u8> {
    let size = (body.len() as u32).to_be_bytes();
    match version {
        2 => [id.as_bytes(), &size[1..], body].concat(),
        _ => [id.as_bytes(), &size, &[0, flags], body].concat(),
    }
}

fn id3(version: u8, frames: &[u8]) -> Vec<u8> {
    let size = [21, 14, 7, 0].map(|shift| (frames.len() >> shift) as u8 & 0x7f);
    [&b"ID3"[..], &[version, 0, 0], &size, frames].concat()
}

fn mp3(version: u8, frames: &[(&str, &[u8])]) -> Vec<u8> {
    let frames = frames.iter().flat_map(|(id, body)| id3_frame(version, id, 0, body));
    [&id3(version, &frames.collect::<Vec<_>>()), MP3_FRAME].concat()
}

fn comments(fields: &[impl ToString]) -> Vec<u8> {
    comments_body("", &fields.iter().map(ToString::to_string).collect::<Vec<_>>())
}

fn flac(fields: &[impl ToString]) -> Vec<u8> {
    [&SIGNATURE[..], &BlockKind::Comments.last_block(&comments(fields))].concat()
}

fn riff(chunks: &[u8]) -> Vec<u8> {
    wav::chunk(b"RIFF", &[b"WAVE", chunks].concat())
}

/// A file of each kind, with fields `F0`, `F1` and so on that all say `x`.
fn files(count: usize) -> [Vec<u8>; 7] {
    let each = |item: &dyn Fn(&[u8]) -> Vec<u8>| -> Vec<u8> {
        (0..count).flat_map(|index| item(format!("F{index}").as_bytes())).collect()
    };
    let tag = id3(3, &each(&|name| id3_frame(3, "TXXX", 0, &[b"\0", name, b"\0x"].concat())));
    let items = each(&|name| [b"\x01\0\0\0\0\0\0\0", name, b"\0x"].concat());
    let ape_size = (items.len() as u32 + 32).to_le_bytes();
    let atom = |id: &[u8; 4], parts: &[&[u8]]| {
        [&(parts.concat().len() as u32 + 8).to_be_bytes(), &id[..], &parts.concat()].concat()
    };
    let list = each(&|name| {
        let mean = atom(b"mean", &[&[0; 4], b"com.apple.iTunes"]);
        let data = atom(b"data", &[b"\0\0\0\x01\0\0\0\0x"]);
        atom(b"----", &[&mean, &atom(b"name", &[&[0; 4], name]), &data])
    });
    let meta = atom(b"meta", &[&[0; 4], &atom(b"ilst", &[&list])]);
    let fields: Vec<_> = (0..count).map(|index| format!("F{index}=x")).collect();
    let pages = |packet: Vec<u8>| {
        let pages = ogg_pager::paginate([&packet[..]], 1, 0, 0).unwrap();
        pages.iter().flat_map(ogg_pager::Page::as_bytes).collect::<Vec<_>>()
    };
    [
        [&tag, MP3_FRAME].concat(),
        [MP3_FRAME, &items, b"APETAGEX\xd0\x07\0\0", &ape_size, &[0; 16]].concat(),
        riff(&wav::chunk(b"id3 ", &tag)),
        [&b"FORM\0\0\0\0AIFFID3 "[..], &(tag.len() as u32).to_be_bytes(), &tag].concat(),
        flac(&fields),
        [b"\x01vorbis".into(), [&b"\x03vorbis"[..], &comments(&fields)].concat()]
            .map(pages)
            .concat(),
        [atom(b"ftyp", &[b"M4A \0\0\0\0"]), atom(b"moov", &[&atom(b"udta", &[&meta])])].concat(),
    ]
}

fn read(file: Vec<u8>) -> Tags {
    Tags::read(Source::memory(file)).unwrap()
}

/// What FLAC gets of a file whose tags are sound.
fn fields(file: Vec<u8>) -> Vec<String> {
    let tags = read(file).checked().unwrap();
    assert!(!tags.is_damaged);
    let mut fields = tags.for_flac("").fields;
    fields.sort();
    fields
}

fn as_wav(file: Vec<u8>) -> Vec<u8> {
    riff(&read(file).for_wav(""))
}

fn holds(file: &[u8], bytes: &[u8]) -> bool {
    memchr::memmem::find(file, bytes).is_some()
}

#[test]
fn each_name_means_one_field_and_each_field_survives_wav() {
    for row in TABLE {
        assert!(
            row.free_names()
                .all(|name| TagMapping::by_any_name(name).unwrap().vorbis == row.vorbis)
        );
    }
    for value in ["500", "http://a.b/c", "é (x)"] {
        let all =
            flac(&TABLE.iter().map(|row| format!("{}={value}", row.vorbis)).collect::<Vec<_>>());
        assert_eq!(fields(as_wav(all.clone())), fields(all));
    }
}

#[test]
fn an_odd_id3_frame_is_read_as_it_was_meant() {
    for (id, body, expected) in [
        ("TPE1", &b"\x01B\0j\0\xf6\0"[..], &["ARTIST=Bjö"][..]),
        ("TPE1", b"\x01\xff\xfeB\0j\0\0", &["ARTIST=Bj"]),
        ("TPE1", b"\x01\xfe\xff\0A\0\0\0B", &["ARTIST=A", "ARTIST=B"]),
        ("TPE1", b"\x03Bj\xf6rk", &["ARTIST=Björk"]),
        ("TYER", b"\x002003/2004", &["DATE=2003/2004"]),
        ("TRCK", b"\0A1", &["TRACKNUMBER=A1"]),
        ("TPOS", b"\x001/2", &["DISCNUMBER=1", "DISCTOTAL=2"]),
        ("TCON", b"\0(17)(RX)Rock", &["GENRE=Remix", "GENRE=Rock"]),
        ("TCON", b"\x008\0((x)", &["GENRE=(x)", "GENRE=Jazz"]),
        ("TT2\0", b"\0Song", &["TITLE=Song"]),
        ("WXXX", b"\x01\xff\xfea\0\0\0http://b", &["a=http://b"]),
        ("POPM", b"a\0\0\0\0\0\0", &[]),
        ("COMM", b"\0engiTunNORM\0 0000", &[]),
    ] {
        assert_eq!(fields(mp3(3, &[(id, body)])), expected, "{id}");
    }
    assert_eq!(fields(mp3(3, &[("TPE1", b"\0A"), ("TPE1", b"\0B")])), ["ARTIST=A", "ARTIST=B"]);
    assert_eq!(fields(mp3(3, &[("TIT1", b"\0A"), ("GRP1", b"\0B")])), ["GROUPING=B", "WORK=A"]);
}

#[test]
fn id3_of_version_2_2_has_the_same_names() {
    let file = mp3(
        2,
        &[
            ("TBP", b"\x00120"),
            ("TSC", b"\0Bach"),
            ("TYE", b"\x002003"),
            ("TDA", b"\x000504"),
            ("TIM", b"\x001230"),
            ("IPL", b"\0mix\0Bob\0cello\0Ann\0"),
            ("PIC", b"\0PNG\x03\0picture"),
        ],
    );
    assert_eq!(read(file.clone()).pictures[0].data(), b"picture");
    assert_eq!(
        fields(file),
        [
            "BPM=120",
            "COMPOSERSORT=Bach",
            "DATE=2003-04-05T12:30",
            "MIXER=Bob",
            "PERFORMER=Ann (cello)"
        ]
    );
}

#[test]
fn a_packed_id3_frame_is_unpacked() {
    let mut deflated = vec![0, 0, 0, 3];
    ZlibEncoder::new(&b"\0\xffa"[..], Compression::fast()).read_to_end(&mut deflated).unwrap();
    for (version, flags, body) in
        [(3, 0x80, &deflated[..]), (4, 0x09, &deflated), (4, 0x43, b"g\0\0\0\x03\0\xff\0a")]
    {
        assert_eq!(fields(id3(version, &id3_frame(version, "TIT2", flags, body))), ["TITLE=ÿa"]);
    }
}

#[test]
fn a_broken_id3_frame_costs_only_itself() {
    let tags = read(mp3(3, &[("COMM", b"\0"), ("TALB", b"\0Best")]));
    assert!(tags.is_damaged && tags.for_flac("").fields == ["ALBUM=Best"]);
}

#[test]
fn what_a_tag_says_twice_is_written_once() {
    let twice = flac(&[
        "Album Artist=A",
        "ALBUMARTIST=A",
        "TRACKNUMBER=3/12",
        "TOTALTRACKS=12",
        "TRACKTOTAL=12",
        "TBPM=120",
        "YEAR=2003",
        "DATE=2003-04-05",
    ]);
    assert_eq!(
        fields(as_wav(twice)),
        [
            "ALBUMARTIST=A",
            "BPM=120",
            "DATE=2003-04-05",
            "TRACKNUMBER=3",
            "TRACKTOTAL=12",
            "YEAR=2003"
        ]
    );
    let twice = mp3(
        3,
        &[
            ("TMOO", b"\0sad"),
            ("TXXX", b"\0MOOD\0sad"),
            ("TYER", b"\x002003"),
            ("TDRC", b"\x002003-04"),
        ],
    );
    assert_eq!(fields(twice), ["DATE=2003-04", "MOOD=sad"]);
}

#[test]
fn a_rating_keeps_its_meaning() {
    for (field, frame) in [
        ("RATING:users@musicbrainz.org=0.8", &b"users@musicbrainz.org\0\xcc"[..]),
        ("RATING:a@b.c=0.25", b"a@b.c\0\x40"),
        ("RATING=1", b"Windows Media Player 9 Series\0\x01"),
        ("RATING=4", b"Windows Media Player 9 Series\0\xc4"),
        ("RATING=20", b"MusicBee\0\x01"),
        ("RATING=70", b"MusicBee\0\xba"),
        ("RATING=100", b"MusicBee\0\xff"),
    ] {
        assert_eq!(fields(mp3(3, &[("POPM", frame)])), [field]);
        assert!(
            as_wav(flac(&[field.to_uppercase()]))
                .ends_with(&wav::chunk(b"id3 ", &id3(4, &id3_frame(4, "POPM", 0, frame)))),
            "{field}"
        );
    }
    for (field, back) in [("0.8", "80"), ("3.5", "70"), ("7", "7"), ("PG", "PG"), ("NaN", "NaN")] {
        assert_eq!(fields(as_wav(flac(&[format!("RATING={field}")]))), [format!("RATING={back}")]);
    }
    let frames = [("POPM", &b"no@email\0\x80\0\0\0\x07"[..]), ("POPM", b"MusicBee\0\x80")];
    assert_eq!(fields(mp3(3, &frames)), ["RATING=60"]);
    assert!(frames.iter().all(|(_, frame)| holds(&as_wav(mp3(3, &frames)), frame)));
}

#[test]
fn a_comment_keeps_its_description() {
    let frames = [("COMM", &b"\x03deuRip (1)\0gut"[..]), ("COMM", b"\x03eng\0live (2003)")];
    assert_eq!(fields(mp3(4, &frames)), ["COMMENT=gut (Rip (1))", "COMMENT=live (2003)"]);
    assert!(frames.iter().all(|(_, frame)| holds(&as_wav(mp3(4, &frames)), frame)));
    assert!(holds(&as_wav(flac(&["COMMENT=gut (Rip (1))"])), b"engRip (1)\0gut"));
    assert!(fields(flac(&["COMMENT=0000 (iTunNORM)"])).is_empty());
}

#[test]
fn a_stamp_is_the_first_frame_of_an_id3_tag() {
    let stamp = id3_frame(4, "PRIV", 0, b"irfilter\0stamp");
    let rating = id3_frame(4, "POPM", 0, b"MusicBee\0\xff");
    let rated = read(flac(&["RATING=100"]));
    assert_eq!(rated.id3_tag(Some("stamp")).unwrap(), id3(4, &[&stamp[..], &rating].concat()));
    assert_eq!(Tags::default().id3_tag(Some("stamp")).unwrap(), id3(4, &stamp));
    assert!(Tags::default().id3_tag(None).unwrap().is_empty());
    assert!(!holds(&Tags::default().for_wav(""), b"id3 "));
}

#[test]
fn flac_gets_only_names_that_it_allows() {
    let file =
        mp3(4, &[("TXXX", "\x03a=b~c\td\0x".as_bytes()), ("TXXX", "\x03Größe\0y".as_bytes())]);
    assert_eq!(fields(file.clone()), ["Gr%C3%B6%C3%9Fe=y", "a_b_c_d=x"]);
    assert!(holds(&as_wav(file), "Größe\0y".as_bytes()));
}

#[test]
fn as_many_fields_as_the_limit_all_come_through() {
    for file in files(MAX_FIELDS) {
        assert_eq!(fields(as_wav(file)).len(), MAX_FIELDS);
    }
}

/// Fails one read, as a bad sector or a lost connection would.
struct FailingDisk {
    bytes: Cursor<Vec<u8>>,
    reads_before_failure: Arc<AtomicIsize>,
}

impl Read for FailingDisk {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.reads_before_failure.fetch_sub(1, Relaxed) == 0 {
            return Err(io::Error::other("bad sector"));
        }
        self.bytes.by_ref().take(40).read(bytes)
    }
}

impl Seek for FailingDisk {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(to)
    }
}

#[test]
fn any_failed_read_is_an_error_and_no_damage_is() {
    for file in files(3) {
        for reads in 0.. {
            let left = Arc::new(AtomicIsize::new(reads));
            let disk = FailingDisk {
                bytes: Cursor::new(file.clone()),
                reads_before_failure: left.clone(),
            };
            let read = Tags::read(Source::seekable(disk, 0..file.len() as u64, None));
            if left.load(Relaxed) >= 0 {
                assert!(reads > 2 && read.is_ok_and(|tags| tags.fields.len() == 3));
                break;
            }
            assert!(read.is_err_and(|error| error.to_string().contains("bad sector")), "{reads}");
        }
        let is_damaged_at = |&at: &usize| {
            let mut file = file.clone();
            file[at] ^= 0xff;
            read(file).is_damaged
        };
        assert!((0..file.len()).filter(is_damaged_at).count() > 0);
    }
}

#[test]
fn a_cover_is_kept_however_its_description_is_encoded() {
    let covers: [(u8, &str, &[u8]); 6] = [
        (3, "APIC", b"\0image/jpeg\0\x03caf\xe9\0"),
        (4, "APIC", b"\x03image/jpeg\0\x03caf\xe9\0"),
        (3, "APIC", b"\x01image/jpeg\0\x03\xfe\xff\0c\0a\0f\0\xe9\0\0"),
        (3, "APIC", b"\x01image/jpeg\0\x03c\0a\0f\0\xe9\0\0\0"),
        (3, "APIC", b"\x01image/jpeg\0\x03\xff\xfec\0a\0f\0\xe9\0\0"),
        (2, "PIC", b"\0JPG\x03caf\xe9\0"),
    ];
    let image = b"\xff\xd8\xff\0\0\0image";
    for (version, id, start) in covers {
        let tags = read(mp3(version, &[(id, &[start, image].concat())]));
        let cover = &tags.pictures[0];
        assert_eq!((cover.description(), cover.data()), (Some("café"), &image[..]));
        assert_eq!(
            (cover.mime_type().unwrap().as_str(), cover.pic_type().as_u8()),
            ("image/jpeg", 3)
        );
    }
}

#[test]
fn version_2_4_is_read_with_seven_bit_sizes_or_the_plain_ones_of_old_itunes() {
    // A wrong size can lead to zeros in the image, which look like the tag's padding.
    for (image_bytes, filler) in [(200, 0), (300, 0xff), (4083, 0), (70_000, b'A')] {
        let image = [&b"\xff\xd8\xff"[..], &vec![filler; image_bytes], b"\xff\xd9"].concat();
        let body = [&b"\0image/jpeg\0\x03\0"[..], &image].concat();
        let plain = id3_frame(4, "APIC", 0, &body);
        let proper = [b"APIC", &id3(4, &body)[6..10], &[0, 0], &body].concat();
        let title = id3_frame(4, "TIT2", 0, b"\0Song");
        for (cover, padding) in [(&plain, 0), (&plain, 9000), (&proper, 0), (&proper, 9000)] {
            for frames in [[&cover[..], &title], [&title, cover]] {
                let file = id3(4, &[frames.concat(), vec![0; padding]].concat());
                assert!(read(file.clone()).pictures[0].data() == image, "{image_bytes}");
                assert_eq!(fields(file), ["TITLE=Song"]);
            }
        }
    }
}

#[test]
fn what_is_left_out_of_id3_is_named() {
    let long = [&b"\0"[..], &[b'd'; 1025], b"\0x"].concat();
    for (id, body, what) in [
        ("PRIV", &b"a\0b"[..], "binary fields"),
        ("UFID", b"a\0b", "binary fields"),
        ("SYLT", b"\0eng\x01\x01\0", "timed lyrics"),
        ("SYLT", b"\0eng\x02\x01\0", "timed lyrics"),
        ("TXXX", &long, "long descriptions in full"),
    ] {
        let notes = read(mp3(3, &[(id, body)])).notes_for(FileType::Flac, Seeking::Possible);
        assert_eq!(notes, [format!("it does not get its source's {what}")]);
    }
    assert!(
        read(mp3(3, &[("RVA2", b"a\0\x01\0\0\0")]))
            .notes_for(FileType::Flac, Seeking::Possible)
            .is_empty()
    );
    assert!(read(id3(3, &id3_frame(3, "TIT2", 0x40, b"\x80secret"))).is_damaged);
}

#[test]
fn tags_past_a_limit_are_refused() {
    let values = [&b"\0"[..], &b"x\0".repeat(MAX_FIELDS + 1)].concat();
    let mut deflated = vec![0; 4];
    let zeros = io::repeat(0).take(MAX_TAG_BYTES as u64 + 1);
    ZlibEncoder::new(zeros, Compression::fast()).read_to_end(&mut deflated).unwrap();
    let others = [
        mp3(3, &[("TPE1", &values)]),
        id3(3, &id3_frame(3, "TIT2", 0x80, &deflated)),
        id3(3, &vec![0; MAX_TAG_BYTES]),
    ];
    for (index, file) in files(MAX_FIELDS + 1).into_iter().chain(others).enumerate() {
        assert!(read(file).checked().is_err_and(|error| error.is::<PastLimit>()), "{index}");
    }
}

#[test]
fn fields_that_would_make_the_same_id3_frame_are_all_kept() {
    let all = [
        "ACOUSTID_ID=a",
        "Acoustid Id=b",
        "WEBSITE=http://a.b/",
        "WEBSITE=http://c.d/",
        "LYRICS=la",
        "LYRICS=lo",
    ];
    assert_eq!(
        fields(as_wav(flac(&all))),
        ["ACOUSTID_ID=a", "ACOUSTID_ID=b", all[4], all[5], all[2], all[3]]
    );
}
