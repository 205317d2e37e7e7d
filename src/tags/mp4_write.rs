//! Encoding tags as the atoms of iTunes.

use super::fields::Tags;
use super::names::{Id3Place, TagMapping};
use super::synonyms::standardised;
use lofty::mp4::{Atom, AtomData, AtomIdent, DataType, Ilst};
use lofty::picture::{MimeType, Picture};

/// The atoms that hold a number, with its width in bytes.
const NUMBERS: [(&str, usize); 8] = [
    ("cpil", 1),
    ("pcst", 1),
    ("pgap", 1),
    ("rtng", 1),
    ("shwm", 1),
    ("tmpo", 2),
    ("©mvi", 2),
    ("©mvc", 2),
];
/// The atoms that hold a number and its total, with their fields and their lengths in bytes.
const PAIRS: [([u8; 4], [&str; 2], usize); 2] =
    [(*b"trkn", ["TRACKNUMBER", "TRACKTOTAL"], 8), (*b"disk", ["DISCNUMBER", "DISCTOTAL"], 6)];

impl Tags {
    pub fn for_mp4(&self) -> Ilst {
        let mut list = Ilst::new();
        let mut fields = standardised(self.fields.clone());
        for (code, names, bytes) in PAIRS {
            let [number, total] = names.map(|name| {
                let at =
                    fields.iter().position(|it| it.name == name && it.text.parse::<u16>().is_ok());
                at.and_then(|at| fields.remove(at).text.parse::<u16>().ok()).unwrap_or(0)
            });
            if [number, total] != [0, 0] {
                let data =
                    [0, number, total, 0].map(u16::to_be_bytes).as_flattened()[..bytes].into();
                let data = AtomData::Unknown { code: DataType::Reserved, data };
                list.insert(Atom::new(AtomIdent::Fourcc(code), data));
            }
        }
        for field in fields {
            let row = TagMapping::by_vorbis_name(&field.name);
            // Picard gives MP4's free names the spelling of ID3's.
            let name = match row.map(|row| row.id3) {
                Some(Id3Place::User(name)) => name.into(),
                Some(Id3Place::Identifier(_)) => "MusicBrainz Track Id".into(),
                _ => field.name.clone().into(),
            };
            let free = AtomIdent::Freeform { mean: "com.apple.iTunes".into(), name };
            let own = row.and_then(|row| own_atom(row.mp4.first()?, &field.value()));
            list.insert(own.unwrap_or_else(|| Atom::new(free, AtomData::UTF8(field.value()))));
        }
        self.pictures.iter().filter_map(as_in_mp4).for_each(|picture| list.insert_picture(picture));
        list
    }
}

/// A picture with the type that its bytes show, if MP4 holds that type.
pub fn as_in_mp4(picture: &Picture) -> Option<Picture> {
    let held = [MimeType::Jpeg, MimeType::Png, MimeType::Gif, MimeType::Bmp];
    let picture = Picture::from_reader(&mut picture.data()).ok()?;
    held.contains(picture.mime_type()?).then_some(picture)
}

/// `None` if the atom with this code cannot hold the text.
fn own_atom(code: &str, text: &str) -> Option<Atom<'static>> {
    let latin_1: [u8; 4] = Vec::from_iter(code.chars().map(|it| it as u8)).try_into().ok()?;
    let data = match NUMBERS.iter().find(|(known, _)| *known == code) {
        _ if PAIRS.iter().any(|(known, ..)| *known == latin_1) => return None,
        Some(&(_, bytes)) => {
            let number =
                text.parse::<u16>().ok().filter(|number| number >> (8 * bytes - 1) == 0)?;
            let data = number.to_be_bytes()[2 - bytes..].into();
            AtomData::Unknown { code: DataType::BeSignedInteger, data }
        }
        None => AtomData::UTF8(text.into()),
    };
    Some(Atom::new(AtomIdent::Fourcc(latin_1), data))
}
