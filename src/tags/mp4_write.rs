//! Encoding tags as the atoms of iTunes.

use super::fields::Tags;
use super::names::{Id3Place, TagMapping};
use super::synonyms::standardised;
use lofty::mp4::{Atom, AtomData, AtomIdent, DataType, Ilst};
use lofty::picture::{MimeType, Picture};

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
    let signed = |data| AtomData::Unknown { code: DataType::BeSignedInteger, data };
    let number = text.parse::<u16>().ok();
    let data = match code {
        "trkn" | "disk" => return None,
        "cpil" | "pcst" | "pgap" | "rtng" | "shwm" => {
            signed(i8::try_from(number?).ok()?.to_be_bytes().into())
        }
        "tmpo" | "©mvi" | "©mvc" => signed(i16::try_from(number?).ok()?.to_be_bytes().into()),
        _ => AtomData::UTF8(text.into()),
    };
    Some(Atom::new(AtomIdent::Fourcc(latin_1), data))
}
