//! Finding the one device that a name typed by the user stands for.

use super::interface::{DeviceInfo, Side, choices};
use anyhow::{Result, bail};

/// Finds the device for `wanted`: an id, or a part of a name or id. `systems` has each sound
/// system's devices, and an earlier system wins.
pub fn find<'a>(
    side: Side,
    wanted: &str,
    systems: &'a [Vec<DeviceInfo>],
) -> Result<&'a DeviceInfo> {
    let (part, spelt_out) = (wanted.to_lowercase(), spell_out(wanted));
    let is_id = |id: &str| id == wanted || Some(id) == spelt_out.as_deref();
    let has_part =
        |it: &DeviceInfo| [&it.name, &it.id].iter().any(|it| it.to_lowercase().contains(&part));
    let tests: [&dyn Fn(&DeviceInfo) -> bool; 4] = [
        &|info| is_id(&info.id) || info.id.split_once(':').is_some_and(|(_, id)| is_id(id)),
        &|info| info.name.to_lowercase() == part,
        // Monitors come last, as a sink's monitor has much the same name as the card's inputs.
        &|info| info.monitor_of.is_none() && has_part(info),
        &has_part,
    ];
    for test in tests {
        for devices in systems {
            let fitting: Vec<_> = devices.iter().filter(|it| it.serves(side) && test(it)).collect();
            match (&fitting[..], plughw_entry(&fitting)) {
                ([], _) => {}
                (&[only], _) | (_, Some(only)) => return Ok(only),
                _ => bail!("\"{wanted}\" fits several {side} devices; {}", choices(side, fitting)),
            }
        }
    }
    bail!("no {side} device is called \"{wanted}\"; {}", choices(side, systems.iter().flatten()))
}

/// Expands a short ALSA name, such as `hw:1,0` or `hw:USB`, to the listed form: `hw:CARD=1,DEV=0`.
fn spell_out(typed: &str) -> Option<String> {
    let (kind, address) = typed.trim_start_matches("alsa:").split_once(':')?;
    let (card, device) = address.split_once(',').unwrap_or((address, "0"));
    let (card, device) = (card.trim_start_matches("CARD="), device.trim_start_matches("DEV="));
    Some(format!("{kind}:CARD={card},DEV={device}"))
}

/// The `plughw` entry, which takes any format, if all of `fitting` are ALSA's entries for one card.
/// Each card has that entry once by number, and perhaps once by name.
fn plughw_entry<'a>(fitting: &[&'a DeviceInfo]) -> Option<&'a DeviceInfo> {
    let card = |info: &DeviceInfo| {
        info.id
            .strip_prefix("alsa:plughw:CARD=")
            .map(|card| card.starts_with(|c: char| c.is_ascii_digit()))
    };
    let faces = |by_number| {
        fitting.iter().copied().filter(|info| card(info) == Some(by_number)).collect::<Vec<_>>()
    };
    match (&faces(true)[..], &faces(false)[..]) {
        _ if !fitting.iter().all(|info| info.id.contains("CARD=")) => None,
        (&[only], [] | [_]) | ([], &[only]) => Some(only),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(wanted: &str) -> Result<String> {
        let listed = |entries: &[(&str, &str)]| -> Vec<_> {
            let info = |&(id, name): &(&str, &str)| DeviceInfo {
                id: id.into(),
                name: name.into(),
                input: true,
                monitor_of: id.strip_suffix(".monitor").map(String::from),
                ..DeviceInfo::default()
            };
            entries.iter().map(info).collect()
        };
        let server =
            [("pulse:headset", "Headset"), ("pulse:headset_out.monitor", "Monitor of Headset")];
        let cards = [
            ("alsa:hw:CARD=Solo,DEV=0", "Solo, USB Audio"),
            ("alsa:plughw:CARD=Solo,DEV=0", "Solo, USB Audio"),
            ("alsa:dsnoop:CARD=Solo,DEV=0", "Solo, USB Audio"),
            ("alsa:hw:CARD=1,DEV=0", "Solo, USB Audio"),
            ("alsa:plughw:CARD=1,DEV=0", "Solo, USB Audio"),
            ("alsa:hw:CARD=2,DEV=0", "Headset, USB Audio"),
            ("alsa:plughw:CARD=2,DEV=0", "Headset, USB Audio"),
        ];
        find(Side::Input, wanted, &[listed(&server), listed(&cards)]).map(|info| info.id.clone())
    }

    #[test]
    fn a_device_is_found_as_people_type_it() {
        let cases = [
            ("hw:1,0", "alsa:hw:CARD=1,DEV=0"),
            ("plughw:2,0", "alsa:plughw:CARD=2,DEV=0"),
            ("hw:Solo", "alsa:hw:CARD=Solo,DEV=0"),
            ("solo", "alsa:plughw:CARD=1,DEV=0"),
            ("head", "pulse:headset"),
            ("monitor", "pulse:headset_out.monitor"),
        ];
        for (wanted, id) in cases {
            assert_eq!(found(wanted).unwrap(), id);
        }
        assert!(found("usb audio").unwrap_err().to_string().contains("fits several"));
        assert!(found("hw:3,0").unwrap_err().to_string().contains("choose with --input"));
    }
}
