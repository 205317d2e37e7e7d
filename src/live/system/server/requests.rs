//! The questions and commands that several parts put to the server.

use super::address::default_from_environment;
use super::connection::{Connection, c_string, is_pipewire};
use super::node::{Node, NodeList};
use crate::live::system::interface::{Device, DeviceInfo, SERVER_PREFIX, Side, choices};
use crate::resample::RATES_HZ;
use anyhow::{Result, bail};
use pulseaudio::protocol::{
    ClientInfoList, Command, LoadModuleParams, LookupReply, SinkInputInfoList,
};
use std::time::{Duration, Instant};

/// The longest wait for a command to take effect, as PipeWire replies before it acts.
const EFFECT_TIMEOUT: Duration = Duration::from_secs(1);

impl Connection {
    /// The sinks or the sources, with the server's own default marked.
    pub fn nodes(&mut self, side: Side) -> Result<Vec<Node>> {
        let server = self.info()?;
        let (default, question) = match side {
            Side::Input => (&server.default_source_name, Command::GetSourceInfoList),
            Side::Output => (&server.default_sink_name, Command::GetSinkInfoList),
        };
        let NodeList(mut nodes) = self.ask(&question)?;
        for node in &mut nodes {
            node.is_default = Some(c_string(&node.name)) == *default;
            // PipeWire runs every node at one rate, which an idle one does not show.
            if is_pipewire(&server) && !node.is_running {
                node.rate_hz = server.sample_spec.sample_rate;
            }
            node.rate_hz = node.rate_hz.clamp(*RATES_HZ.start(), *RATES_HZ.end());
        }
        Ok(nodes)
    }

    /// The sinks or the sources, with this process's default marked.
    fn own_nodes(&mut self, side: Side) -> Result<Vec<Node>> {
        let mut nodes = self.nodes(side)?;
        if let Some(name) = default_from_environment(side) {
            nodes.iter_mut().for_each(|node| node.is_default = node.name == name);
        }
        Ok(nodes)
    }

    pub fn devices(&mut self) -> Result<Vec<DeviceInfo>> {
        let id = |name| format!("{SERVER_PREFIX}{name}");
        let mut listed = Vec::new();
        for side in [Side::Output, Side::Input] {
            let (input, output) = (side == Side::Input, side == Side::Output);
            listed.extend(self.own_nodes(side)?.into_iter().map(|node| DeviceInfo {
                id: id(node.name),
                name: node.description,
                input,
                output,
                default_input: input && node.is_default,
                default_output: output && node.is_default,
                monitor_of: node.counterpart.filter(|_| input).map(id),
            }));
        }
        Ok(listed)
    }

    pub fn node_of(&mut self, device: &Device) -> Result<Node> {
        let name = device.server_name();
        let is_it = |node: &Node| name.map_or(node.is_default, |name| name == node.name);
        match self.own_nodes(device.side)?.into_iter().find(is_it) {
            Some(node) => Ok(node),
            None => bail!("{device} is not there; {}", choices(device.side, &self.devices()?)),
        }
    }

    pub fn sinks(&mut self) -> Result<Vec<Node>> {
        self.nodes(Side::Output)
    }

    pub fn find_sink(&mut self, name: &str) -> Result<Option<Node>> {
        Ok(self.sinks()?.into_iter().find(|node| node.name == name))
    }

    pub fn find_source(&mut self, name: &str) -> Result<Option<Node>> {
        Ok(self.nodes(Side::Input)?.into_iter().find(|node| node.name == name))
    }

    /// The name of the default sink, which is empty if there is none.
    pub fn default_sink(&mut self) -> Result<String> {
        Ok(self.info()?.default_sink_name.unwrap_or_default().to_string_lossy().into())
    }

    pub fn playback_streams(&mut self) -> Result<SinkInputInfoList> {
        self.ask(&Command::GetSinkInputInfoList)
    }

    pub fn clients(&mut self) -> Result<ClientInfoList> {
        self.ask(&Command::GetClientInfoList)
    }

    /// Returns the module's index.
    pub fn load_module(&mut self, name: &str, arguments: &str) -> Result<u32> {
        let module =
            LoadModuleParams { name: c_string(name), arguments: Some(c_string(arguments)) };
        Ok(self.ask::<LookupReply>(&Command::LoadModule(module))?.0)
    }
}

/// Returns whether `is_done` came true in time.
pub fn wait_until(mut is_done: impl FnMut() -> Result<bool>) -> Result<bool> {
    let start = Instant::now();
    while !is_done()? {
        if start.elapsed() > EFFECT_TIMEOUT {
            return Ok(false);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(true)
}
