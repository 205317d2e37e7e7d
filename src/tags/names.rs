//! What each format calls a field, after the tag mapping of MusicBrainz Picard.

use Id3Place::*;
use std::collections::HashMap;
use std::sync::LazyLock;

/// Where ID3 keeps a field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Id3Place<'a> {
    Text(&'a str),
    /// The second half of a number such as `3/12`, in this text frame.
    Total(&'a str),
    Link(&'a str),
    /// A `TXXX` frame with this description.
    User(&'a str),
    /// A `TXXX` frame with the Vorbis name as its description.
    SameName,
    /// A `TXXX` frame with this description, which Vorbis and MP4 put before the value instead.
    Prefixed(&'a str),
    /// A role in `TIPL`.
    Role(&'a str),
    /// `TMCL`, with the instrument as the role.
    Musician,
    /// A `UFID` frame with this owner.
    Identifier(&'a str),
    /// A `COMM` frame with this description, which holds a program's data.
    Hidden(&'a str),
    Comment,
    Lyrics,
}

/// One field's names in each format. Where a format has several, the first is the one written.
pub struct TagMapping {
    pub vorbis: &'static str,
    pub id3: Id3Place<'static>,
    pub mp4: &'static [&'static str],
    pub riff_info: &'static [&'static str],
    /// The field's other names where any name is allowed: in APE, Vorbis, `TXXX` and MP4's `----`.
    synonyms: &'static [&'static str],
}

const fn row(
    vorbis: &'static str,
    id3: Id3Place<'static>,
    mp4: &'static [&'static str],
    riff_info: &'static [&'static str],
    synonyms: &'static [&'static str],
) -> TagMapping {
    TagMapping { vorbis, id3, mp4, riff_info, synonyms }
}

#[rustfmt::skip]
pub(super) static TABLE: &[TagMapping] = &[
    row("ACOUSTID_FINGERPRINT", User("Acoustid Fingerprint"), &[], &[], &[]),
    row("ACOUSTID_ID", User("Acoustid Id"), &[], &[], &[]),
    row("ALBUM", Text("TALB"), &["©alb"], &["IPRD"], &[]),
    row("ALBUMARTIST", Text("TPE2"), &["aART"], &[], &["Album Artist"]),
    row("ALBUMARTISTS", SameName, &[], &[], &["Album Artists"]),
    row("ALBUMARTISTSORT", Text("TSO2"), &["soaa"], &[], &[]),
    row("ALBUMSORT", Text("TSOA"), &["soal"], &[], &["XSOA"]),
    row("ARRANGER", Role("arranger"), &[], &[], &[]),
    row("ARTIST", Text("TPE1"), &["©ART"], &["IART"], &[]),
    row("ARTISTS", SameName, &[], &[], &[]),
    row("ARTISTSORT", Text("TSOP"), &["soar"], &[], &["XSOP"]),
    row("ASIN", SameName, &[], &[], &[]),
    row("BARCODE", SameName, &[], &[], &[]),
    row("BPM", Text("TBPM"), &["tmpo"], &[], &[]),
    row("CATALOGNUMBER", SameName, &[], &[], &[]),
    row("COMMENT", Comment, &["©cmt"], &["ICMT"], &[]),
    row("COMPILATION", Text("TCMP"), &["cpil"], &[], &[]),
    row("COMPOSER", Text("TCOM"), &["©wrt"], &["IMUS"], &[]),
    row("COMPOSERSORT", Text("TSOC"), &["soco"], &[], &[]),
    row("CONDUCTOR", Text("TPE3"), &[], &[], &[]),
    row("COPYRIGHT", Text("TCOP"), &["cprt"], &["ICOP"], &[]),
    row("DATE", Text("TDRC"), &["©day"], &["ICRD"], &["Year", "TYER"]),
    row("DIRECTOR", SameName, &["©dir"], &[], &[]),
    row("DISCID", User("discid"), &[], &[], &[]),
    row("DISCNUMBER", Text("TPOS"), &["disk"], &[], &["Disc"]),
    row("DISCSUBTITLE", Text("TSST"), &[], &[], &[]),
    row("DISCTOTAL", Total("TPOS"), &[], &[], &["TOTALDISCS"]),
    row("DJMIXER", Role("DJ-mix"), &[], &[], &[]),
    row("ENCODEDBY", Text("TENC"), &["©too", "©enc"], &["IENC", "ITCH"], &["ENCODED-BY", "ENCODED_BY"]),
    row("ENCODERSETTINGS", Text("TSSE"), &[], &[], &[]),
    row("ENGINEER", Role("engineer"), &[], &["IENG"], &[]),
    row("FINGERPRINT", Prefixed("MusicMagic Fingerprint"), &[], &[], &[]),
    row("GAPLESS", User("gapless"), &["pgap"], &[], &[]),
    row("GENRE", Text("TCON"), &["©gen"], &["IGNR"], &[]),
    row("GROUPING", Text("TIT1"), &["©grp"], &[], &["GRP1"]),
    row("ISRC", Text("TSRC"), &[], &[], &[]),
    row("ITUNES_CDDB_1", Hidden("iTunes_CDDB_1"), &[], &[], &[]),
    row("KEY", Text("TKEY"), &[], &[], &["initialkey"]),
    row("LABEL", Text("TPUB"), &[], &[], &["ORGANIZATION", "PUBLISHER"]),
    row("LANGUAGE", Text("TLAN"), &[], &["ILNG"], &[]),
    row("LICENSE", Link("WCOP"), &[], &[], &[]),
    row("LYRICIST", Text("TEXT"), &[], &[], &[]),
    row("LYRICS", Lyrics, &["©lyr"], &[], &["UNSYNCEDLYRICS"]),
    row("MEDIA", Text("TMED"), &[], &["IMED", "ISRF"], &[]),
    row("MIXER", Role("mix"), &[], &[], &[]),
    row("MOOD", Text("TMOO"), &[], &[], &[]),
    row("MOVEMENT", Text("MVIN"), &["©mvi"], &[], &[]),
    row("MOVEMENTNAME", Text("MVNM"), &["©mvn"], &[], &[]),
    row("MOVEMENTTOTAL", Total("MVIN"), &["©mvc"], &[], &[]),
    row("MUSICBRAINZ_ALBUMARTISTID", User("MusicBrainz Album Artist Id"), &[], &[], &[]),
    row("MUSICBRAINZ_ALBUMID", User("MusicBrainz Album Id"), &[], &[], &[]),
    row("MUSICBRAINZ_ARTISTID", User("MusicBrainz Artist Id"), &[], &[], &[]),
    row("MUSICBRAINZ_COMPOSERID", User("MusicBrainz Composer Id"), &[], &[], &[]),
    row("MUSICBRAINZ_DISCID", User("MusicBrainz Disc Id"), &[], &[], &[]),
    row("MUSICBRAINZ_ORIGINALALBUMID", User("MusicBrainz Original Album Id"), &[], &[], &[]),
    row("MUSICBRAINZ_ORIGINALARTISTID", User("MusicBrainz Original Artist Id"), &[], &[], &[]),
    row("MUSICBRAINZ_RELEASEGROUPID", User("MusicBrainz Release Group Id"), &[], &[], &[]),
    row("MUSICBRAINZ_RELEASETRACKID", User("MusicBrainz Release Track Id"), &[], &[], &[]),
    row("MUSICBRAINZ_TRACKID", Identifier("http://musicbrainz.org"), &[], &[], &["MusicBrainz Track Id"]),
    row("MUSICBRAINZ_TRMID", User("MusicBrainz TRM Id"), &[], &[], &[]),
    row("MUSICBRAINZ_WORKID", User("MusicBrainz Work Id"), &[], &[], &[]),
    row("MUSICIP_PUID", User("MusicIP PUID"), &[], &[], &[]),
    row("ORIGINALALBUM", Text("TOAL"), &[], &[], &[]),
    row("ORIGINALARTIST", Text("TOPE"), &[], &[], &["Original Artist"]),
    row("ORIGINALDATE", Text("TDOR"), &[], &[], &["TORY", "XDOR"]),
    row("ORIGINALFILENAME", Text("TOFN"), &[], &[], &[]),
    row("ORIGINALYEAR", User("originalyear"), &[], &[], &[]),
    row("PERFORMER", Musician, &[], &[], &[]),
    row("PODCAST", User("podcast"), &["pcst"], &[], &[]),
    row("PODCASTURL", User("podcasturl"), &["purl"], &[], &["WFED"]),
    row("PRODUCER", Role("producer"), &[], &["IPRO"], &[]),
    // As a number it goes into `POPM`: see `rating`.
    row("RATING", SameName, &["rate"], &["IRTD"], &[]),
    row("RELEASECOUNTRY", User("MusicBrainz Album Release Country"), &[], &["ICNT"], &[]),
    row("RELEASEDATE", Text("TDRL"), &[], &[], &[]),
    row("RELEASESTATUS", User("MusicBrainz Album Status"), &[], &[], &["MUSICBRAINZ_ALBUMSTATUS"]),
    row("RELEASETYPE", User("MusicBrainz Album Type"), &[], &[], &["MUSICBRAINZ_ALBUMTYPE"]),
    row("REMIXER", Text("TPE4"), &[], &[], &["MixArtist"]),
    row("SCRIPT", SameName, &[], &[], &[]),
    row("SHOW", User("show"), &["tvsh"], &[], &[]),
    row("SHOWMOVEMENT", SameName, &["shwm"], &[], &[]),
    row("SHOWSORT", User("showsort"), &["sosn"], &[], &[]),
    row("SUBTITLE", Text("TIT3"), &[], &[], &[]),
    row("TITLE", Text("TIT2"), &["©nam"], &["INAM"], &[]),
    row("TITLESORT", Text("TSOT"), &["sonm"], &[], &["XSOT"]),
    row("TRACKNUMBER", Text("TRCK"), &["trkn"], &["ITRK", "IPRT"], &["Track"]),
    row("TRACKTOTAL", Total("TRCK"), &[], &["IFRM"], &["TOTALTRACKS"]),
    row("WEBSITE", Link("WOAR"), &[], &[], &["Weblink"]),
    row("WORK", SameName, &["©wrk"], &[], &["WORKTITLE"]),
    row("WRITER", User("Writer"), &[], &["IWRI"], &[]),

    // Picard has no name for these. Without one they could not go back into their own frames.
    row("AUDIOSOURCEWEBPAGE", Link("WOAS"), &[], &[], &[]),
    row("COMMERCIALWEBPAGE", Link("WCOM"), &[], &[], &[]),
    row("DESCRIPTION", SameName, &["desc"], &[], &[]),
    row("ENCODINGTIME", Text("TDEN"), &[], &[], &[]),
    row("FILETYPE", Text("TFLT"), &[], &[], &[]),
    row("FILEWEBPAGE", Link("WOAF"), &[], &[], &[]),
    row("ITUNESADVISORY", SameName, &["rtng"], &[], &[]),
    row("ORIGINALLYRICIST", Text("TOLY"), &[], &[], &[]),
    row("OWNER", Text("TOWN"), &[], &[], &[]),
    row("PAYMENTWEBPAGE", Link("WPAY"), &[], &[], &[]),
    row("PLAYLISTDELAY", Text("TDLY"), &[], &[], &[]),
    row("PODCASTCATEGORY", Text("TCAT"), &["catg"], &[], &[]),
    row("PODCASTDESC", Text("TDES"), &["ldes"], &[], &[]),
    row("PODCASTID", Text("TGID"), &["egid"], &[], &[]),
    row("PODCASTKEYWORDS", Text("TKWD"), &["keyw"], &[], &[]),
    row("PRODUCEDNOTICE", Text("TPRO"), &[], &[], &[]),
    row("PUBLISHERWEBPAGE", Link("WPUB"), &[], &[], &[]),
    row("RADIOSTATION", Text("TRSN"), &[], &[], &[]),
    row("RADIOSTATIONOWNER", Text("TRSO"), &[], &[], &[]),
    row("RADIOSTATIONWEBPAGE", Link("WORS"), &[], &[], &[]),
    // In RIFF INFO, `ISRC` is the sound's source, and not a recording code.
    row("SOURCE", SameName, &[], &["ISRC"], &[]),
    row("TAGGINGDATE", Text("TDTG"), &[], &[], &[]),
];

impl TagMapping {
    /// Finds a field by its Vorbis name, its ID3 name or a synonym, ignoring case.
    pub fn by_any_name(name: &str) -> Option<&'static Self> {
        static ROWS: LazyLock<HashMap<String, &TagMapping>> = LazyLock::new(|| {
            let entries = |row: &'static TagMapping| {
                row.free_names().map(move |name| (name.to_ascii_uppercase(), row))
            };
            TABLE.iter().flat_map(entries).collect()
        });
        ROWS.get(&name.to_ascii_uppercase()).copied()
    }

    /// Finds a field by its Vorbis name alone.
    pub fn by_vorbis_name(name: &str) -> Option<&'static Self> {
        Self::by_any_name(name).filter(|row| row.vorbis.eq_ignore_ascii_case(name))
    }

    /// A role is found in any letter case.
    pub fn in_id3(place: Id3Place<'_>) -> Option<&'static Self> {
        TABLE.iter().find(|row| match (row.id3, place) {
            (Role(own), Role(role)) => own.eq_ignore_ascii_case(role),
            (own, _) => own == place,
        })
    }

    pub fn in_mp4(code: &str) -> Option<&'static Self> {
        TABLE.iter().find(|row| row.mp4.contains(&code))
    }

    pub fn in_riff_info(id: &str) -> Option<&'static Self> {
        TABLE.iter().find(|row| row.riff_info.contains(&id))
    }

    /// The field for this number's total, such as `TRACKTOTAL` for `TRACKNUMBER`.
    pub fn total(&self) -> Option<&'static Self> {
        let Text(id) = self.id3 else { return None };
        Self::in_id3(Total(id))
    }

    pub fn free_names(&self) -> impl Iterator<Item = &'static str> {
        let in_id3 = match self.id3 {
            // Converters leave a frame's id as the name, but these two are also plain words.
            Text("TEXT" | "TOWN") => None,
            Text(name) | Link(name) | User(name) => Some(name),
            _ => None,
        };
        [self.vorbis].into_iter().chain(in_id3).chain(self.synonyms.iter().copied())
    }
}
