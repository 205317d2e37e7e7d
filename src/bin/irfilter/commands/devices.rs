//! `devices`: listing the sound devices.

use crate::terminal::console::MutedLibraries;
use crate::terminal::{output, output_json, printable};
use anyhow::Result;
use irfilter::internal::live::Systems;
use serde_json::json;

pub fn run(as_json: bool) -> Result<()> {
    let _muted = MutedLibraries::unless_verbose();
    let devices = Systems::find_running().devices()?;
    if as_json {
        return output_json(&json!({ "devices": devices }));
    }
    if !devices.iter().any(|device| device.default_input || device.default_output) {
        log::warn!("there is no default sound device; connect one, or start the sound server");
    }
    let width = devices.iter().map(|device| device.id.len()).fold(2, usize::max);
    let row = |id: &str, input: &str, output: &str, name: &str| {
        format!("{:width$}  {input:7}  {output:7}  {}\n", printable(id), printable(name))
    };
    let mark = |works, is_default| match (works, is_default) {
        (_, true) => "default",
        (true, _) => "yes",
        _ => "-",
    };
    let mut table = row("id", "input", "output", "name");
    for device in &devices {
        let input = mark(device.input, device.default_input);
        table += &row(&device.id, input, mark(device.output, device.default_output), &device.name);
    }
    output(table)
}
