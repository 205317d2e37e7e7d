//! `devices`: listing the sound devices.

use crate::args::DevicesArgs;
use crate::terminal::console::MutedLibraries;
use crate::terminal::{output, output_json, printable};
use anyhow::Result;
use irfilter::internal::live::{DeviceInfo, Systems};
use serde_json::json;

pub fn run(args: &DevicesArgs) -> Result<()> {
    let _muted = MutedLibraries::unless_verbose();
    let devices = Systems::find_running().devices()?;
    if args.json {
        let entry = |DeviceInfo {
                         id, name, input, output, default_input, default_output, ..
                     }: &DeviceInfo| json!({"id": id, "name": name, "input": input, "output": output, "default_input": default_input, "default_output": default_output});
        return output_json(&json!({"devices": devices.iter().map(entry).collect::<Vec<_>>()}));
    }
    if !devices.iter().any(|device| device.default_input || device.default_output) {
        log::warn!("there is no default sound device; connect one, or start the sound server");
    }
    let width = devices.iter().map(|device| device.id.len()).fold(2, usize::max);
    let mark = |works: bool, is_default: bool| {
        if is_default {
            "default"
        } else if works {
            "yes"
        } else {
            "-"
        }
    };
    let mut table = format!("{:width$}  {:7}  {:7}  name\n", "id", "input", "output");
    for device in &devices {
        let (input, output) =
            (mark(device.input, device.default_input), mark(device.output, device.default_output));
        table += &format!(
            "{:width$}  {input:7}  {output:7}  {}\n",
            printable(&device.id),
            printable(&device.name)
        );
    }
    output(table)
}
