//! Reading a list of cards that no dummy device gives.

use super::node::{Node, NodeList};
use crate::live::system::DesktopOutput;
use pulseaudio::protocol::{
    ChannelMap, ChannelVolume, Props, ProtocolError, SampleFormat, SampleSpec, TagStructReader,
    TagStructWriter, Volume,
};
use std::ffi::CStr;

/// A made-up reply that lists a card in each of these states, with this jack in use.
fn cards(states: &[i32], active_port: &CStr) -> Result<Vec<Node>, ProtocolError> {
    let mut bytes = Vec::new();
    let mut fields = TagStructWriter::new(&mut bytes, 20);
    for &state in states {
        fields.write_u32(7)?;
        fields.write_string(Some(c"alsa_output.analog"))?;
        fields.write_string(Some(c"Built-in Audio"))?;
        fields.write(SampleSpec {
            format: SampleFormat::S16Le,
            channels: 2,
            sample_rate: 44_100,
        })?;
        fields.write(ChannelMap::stereo())?;
        fields.write_index(None)?;
        fields.write(ChannelVolume::norm(2))?;
        fields.write_bool(false)?;
        fields.write_u32(8)?;
        fields.write_string(Some(c"alsa_output.analog.monitor"))?;
        fields.write_usec(0)?;
        fields.write_string(Some(c"PipeWire"))?;
        fields.write_u32(0)?;
        fields.write(Props::new())?;
        fields.write_usec(0)?;
        fields.write(Volume::NORM)?;
        [state as u32, 65_537, 1, 2].into_iter().try_for_each(|it| fields.write_u32(it))?;
        for (name, description) in [(c"speaker", c"Speakers"), (c"jack", c"Headphones")] {
            fields.write_string(Some(name))?;
            fields.write_string(Some(description))?;
            fields.write_u32(100)?;
        }
        fields.write_string(Some(active_port))?;
    }
    Ok(TagStructReader::new(&mut &bytes[..], 20).read::<NodeList>()?.0)
}

pub fn made_up_card(jack: &CStr) -> DesktopOutput {
    cards(&[0], jack).unwrap()[0].as_desktop_output()
}

#[test]
fn a_card_in_any_state_is_listed_with_the_jack_in_use() {
    let nodes = cards(&[-3, -2, -1, 0, 2], c"jack").unwrap();
    let running: Vec<_> = nodes.iter().map(|node| node.is_running).collect();
    assert_eq!(running, [false, false, false, true, false]);
    assert_eq!(nodes[4].active_port, Some(["jack".into(), "Headphones".into()]));
}
