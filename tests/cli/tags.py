"""Has mutagen tag a file of each format as MusicBrainz Picard would, and read what irfilter makes
of it. Run in a folder with in.wav, cover.png and unit.txt."""

import base64
import subprocess
from pathlib import Path

import mutagen
from mutagen import apev2, flac, id3, mp4

# A field's name in Vorbis, ID3, MP4 and APE. In MP4, `+` starts a free name.
# A name that is left out is the Vorbis one.
NAMES = """
ACOUSTID_FINGERPRINT|TXXX:Acoustid Fingerprint|+Acoustid Fingerprint
ACOUSTID_ID|TXXX:Acoustid Id|+Acoustid Id
ALBUM|TALB|©alb
ALBUMARTIST|TPE2|aART|Album Artist
ALBUMARTISTS
ALBUMARTISTSORT|TSO2|soaa
ALBUMSORT|TSOA|soal
ARRANGER|TIPL:arranger
ARTIST|TPE1|©ART
ARTISTS
ARTISTSORT|TSOP|soar
ASIN
BARCODE
BPM|TBPM|tmpo
CATALOGNUMBER
COMPILATION|TCMP|cpil
COMPOSER|TCOM|©wrt
COMPOSERSORT|TSOC|soco
CONDUCTOR|TPE3
COPYRIGHT|TCOP|cprt
DATE|TDRC|©day|Year
DIRECTOR||©dir
DISCID|TXXX:discid
DISCSUBTITLE|TSST
DJMIXER|TIPL:DJ-mix
ENCODEDBY|TENC|©too
ENCODERSETTINGS|TSSE
ENGINEER|TIPL:engineer
GAPLESS|TXXX:gapless|pgap
GENRE|TCON|©gen
GROUPING|TIT1|©grp
ISRC|TSRC
KEY|TKEY|+initialkey
LABEL|TPUB
LANGUAGE|TLAN
LICENSE|WCOP
LYRICIST|TEXT
LYRICS|USLT|©lyr
MEDIA|TMED
MIXER|TIPL:mix
MOOD|TMOO
MOVEMENTNAME|MVNM|©mvn
MUSICBRAINZ_ALBUMARTISTID|TXXX:MusicBrainz Album Artist Id|+MusicBrainz Album Artist Id
MUSICBRAINZ_ALBUMID|TXXX:MusicBrainz Album Id|+MusicBrainz Album Id
MUSICBRAINZ_ARTISTID|TXXX:MusicBrainz Artist Id|+MusicBrainz Artist Id
MUSICBRAINZ_COMPOSERID|TXXX:MusicBrainz Composer Id|+MusicBrainz Composer Id
MUSICBRAINZ_DISCID|TXXX:MusicBrainz Disc Id|+MusicBrainz Disc Id
MUSICBRAINZ_ORIGINALALBUMID|TXXX:MusicBrainz Original Album Id|+MusicBrainz Original Album Id
MUSICBRAINZ_ORIGINALARTISTID|TXXX:MusicBrainz Original Artist Id|+MusicBrainz Original Artist Id
MUSICBRAINZ_RELEASEGROUPID|TXXX:MusicBrainz Release Group Id|+MusicBrainz Release Group Id
MUSICBRAINZ_RELEASETRACKID|TXXX:MusicBrainz Release Track Id|+MusicBrainz Release Track Id
MUSICBRAINZ_TRACKID|UFID:http://musicbrainz.org|+MusicBrainz Track Id
MUSICBRAINZ_TRMID|TXXX:MusicBrainz TRM Id|+MusicBrainz TRM Id
MUSICBRAINZ_WORKID|TXXX:MusicBrainz Work Id|+MusicBrainz Work Id
MUSICIP_PUID|TXXX:MusicIP PUID|+MusicIP PUID
ORIGINALALBUM|TOAL
ORIGINALARTIST|TOPE||Original Artist
ORIGINALDATE|TDOR
ORIGINALFILENAME|TOFN
ORIGINALYEAR|TXXX:originalyear
PODCAST|TXXX:podcast|pcst
PODCASTURL|TXXX:podcasturl|purl
PRODUCER|TIPL:producer
RELEASECOUNTRY|TXXX:MusicBrainz Album Release Country|+MusicBrainz Album Release Country
RELEASEDATE|TDRL
RELEASESTATUS|TXXX:MusicBrainz Album Status|+MusicBrainz Album Status|MUSICBRAINZ_ALBUMSTATUS
RELEASETYPE|TXXX:MusicBrainz Album Type|+MusicBrainz Album Type|MUSICBRAINZ_ALBUMTYPE
REMIXER|TPE4||MixArtist
SCRIPT
SHOW|TXXX:show|tvsh
SHOWMOVEMENT||shwm
SHOWSORT|TXXX:showsort|sosn
SUBTITLE|TIT3
TITLE|TIT2|©nam
TITLESORT|TSOT|sonm
WEBSITE|WOAR||Weblink
WORK||©wrk
WRITER|TXXX:Writer
""".replace("\n", "|||\n").splitlines()[1:]
VALUES = {
    **dict.fromkeys(["COMPILATION", "GAPLESS", "PODCAST", "SHOWMOVEMENT"], "1"),
    "BPM": "120", "DATE": "2003-04-05", "ORIGINALDATE": "1999", "RELEASEDATE": "2004",
    "LICENSE": "http://a.b/licence", "WEBSITE": "http://a.b/", "MUSICBRAINZ_TRACKID": "1-2-3",
}
FREE = "----:com.apple.iTunes:"
COVER = Path("cover.png").read_bytes()

# First the fields that do not map one to one.
vorbis = {
    "TRACKNUMBER": "3", "TRACKTOTAL": "12", "DISCNUMBER": "1", "DISCTOTAL": "2", "MOVEMENT": "2",
    "MOVEMENTTOTAL": "4", "COMMENT": "good (rip)", "PERFORMER": "Ann (cello)",
    "FINGERPRINT": "MusicMagic Fingerprintabc", "ITUNES_CDDB_1": "A+1",
}
free = {name: vorbis[name] for name in ["COMMENT", "PERFORMER", "FINGERPRINT", "ITUNES_CDDB_1"]}
ape = {**free, "Track": "3/12", "Disc": "1/2", "MOVEMENT": "2", "MOVEMENTTOTAL": "4"}
atoms = {
    **{FREE + name: [value.encode()] for name, value in free.items()},
    "trkn": [(3, 12)], "disk": [(1, 2)], "©mvi": [2], "©mvc": [4],
    "covr": [mp4.MP4Cover(COVER, mp4.MP4Cover.FORMAT_PNG)],
}
people = []
frames = [
    id3.TRCK(3, "3/12"), id3.TPOS(3, "1/2"), id3.MVIN(3, "2/4"), id3.COMM(3, "eng", "rip", "good"),
    id3.TMCL(3, [["cello", "Ann"]]), id3.TXXX(3, "MusicMagic Fingerprint", "abc"),
    id3.COMM(3, "eng", "iTunes_CDDB_1", "A+1"), id3.APIC(3, "image/png", 3, "", COVER),
]
for line in NAMES:
    name, frame, atom, item = line.split("|")[:4]
    value = vorbis[name] = ape[item or name] = VALUES.get(name, name.lower() + " é日")
    if not atom or atom[0] == "+":
        atoms[FREE + (atom[1:] or name)] = [value.encode()]
    elif atom in ["cpil", "pgap", "pcst"]:
        atoms[atom] = True
    else:
        atoms[atom] = [int(value) if atom in ["tmpo", "shwm"] else value]
    kind, _, detail = (frame or "TXXX:" + name).partition(":")
    if kind == "TIPL":
        people.append([detail, value])
    elif kind == "UFID":
        frames.append(id3.UFID(detail, value.encode()))
    elif kind[0] == "W":
        frames.append(id3.Frames[kind](value))
    else:
        frames.append(id3.Frames[kind](encoding=3, desc=detail, text=value))
frames.append(id3.TIPL(3, people))


def run(command):
    done = subprocess.run(command.split(), check=False, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), (command, done.stderr)


def tag(name):
    run(f"ffmpeg -v error -i in.wav -fflags +bitexact -id3v2_version 0 {name}" if ".mp3" in name
        else f"ffmpeg -v error -i in.wav -fflags +bitexact {name}")
    file = mutagen.File(name)
    if name == "ape.mp3":
        items = apev2.APEv2()
        items.update({**ape, "Cover Art (Front)": b"\0" + COVER})
        return items.save(name)
    if file.tags is None:
        file.add_tags()
    file.tags.clear()
    if isinstance(file.tags, id3.ID3):
        for frame in frames:
            file.tags.add(frame)
        return file.save(v2_version=3 if name == "v3.mp3" else 4)
    file.update(atoms if name.endswith("m4a") else vorbis)
    picture = flac.Picture()
    picture.type, picture.mime, picture.data = 3, "image/png", COVER
    if name.endswith("flac"):
        file.add_picture(picture)
    elif name.endswith("ogg"):
        file["METADATA_BLOCK_PICTURE"] = base64.b64encode(picture.write()).decode()
    file.save()


def shown(frames):
    for frame in frames:
        getattr(frame, "people", []).sort()
    return sorted(frame.pprint() for frame in frames)


def assert_same(name, found, expected):
    assert found == expected, (name, set(found) ^ set(expected))


for name in ["v3.mp3", "v4.mp3", "ape.mp3", "a.m4a", "a.ogg", "a.flac", "a.aiff", "a.wav"]:
    tag(name)
    for job in [f"{name} {name}.flac", f"{name} {name}.wav", f"{name}.wav {name}.back.flac"]:
        run("irfilter --ir unit.txt " + job)
    assert_same(name, shown(mutagen.File(name + ".wav").tags.values()), shown(frames))
    for file in [flac.FLAC(name + ".flac"), flac.FLAC(name + ".back.flac")]:
        assert_same(file.filename, sorted(file.tags), sorted(vorbis.items()))
        assert [(each.type, each.data) for each in file.pictures] == [(3, COVER)], file.filename
    print(name, len(vorbis))
