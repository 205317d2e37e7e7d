//! Moving the programs that play on the default output to our sink, and back if they had chosen it.

use crate::live::system::OWN_SINK;
use crate::live::system::server::{Connection, Node, c_string, text_of};
use anyhow::Result;
use pulseaudio::protocol::{Command, MoveStreamParams, SinkInputInfo};
use std::collections::HashMap;
use std::time::{Duration, Instant};

/// PipeWire acknowledges an early move, and at times does not make it.
const RETRY_INTERVAL: Duration = Duration::from_millis(30);
/// A stream may have asked never to be moved.
const MAX_MOVES: u32 = 20;

/// What is known of each stream, by its index.
#[derive(Default)]
pub struct StreamMover(HashMap<u32, KnownStream>);

struct KnownStream {
    sink_index: u32,
    /// The output that it has chosen itself. `None` if it follows the default.
    home: Option<String>,
    moves_left: u32,
    next_move: Instant,
}

impl StreamMover {
    /// Moves the programs on the `filtered` output to our sink, and those there that have chosen
    /// another output back to that. Returns whether any move is unconfirmed.
    ///
    /// PulseAudio shows no program's choice, so call this also while nothing is filtered.
    pub fn move_programs(
        &mut self,
        connection: &mut Connection,
        sinks: &[Node],
        filtered: Option<&str>,
    ) -> Result<bool> {
        let mut before = std::mem::take(&mut self.0);
        let now = Instant::now();
        let mut is_moving = false;
        for stream in connection.playback_streams()?.into_iter().filter(is_program) {
            let Some(sink) = sinks.iter().find(|sink| sink.index == stream.sink_index) else {
                // The server is moving it just now.
                self.0.extend(before.remove_entry(&stream.index));
                continue;
            };
            let names_output = stream.props.get_bytes(c"target.object").is_some()
                || stream.props.get_bytes(c"node.target").is_some();
            let is_on_ours = sink.name == OWN_SINK;
            let fresh = |home| KnownStream {
                sink_index: sink.index,
                home,
                moves_left: MAX_MOVES,
                next_move: now,
            };
            let seen = self.0.entry(stream.index).or_insert(match before.remove(&stream.index) {
                Some(known) if known.sink_index == sink.index => known,
                // One that came to our sink without a move of ours has followed the default.
                known if is_on_ours => {
                    fresh(known.filter(|it| it.moves_left < MAX_MOVES).and_then(|it| it.home))
                }
                _ => fresh((names_output || !sink.is_default).then(|| sink.name.clone())),
            });
            let is_filtered = |name: &String| filtered == Some(name);
            let is_there = |name: &&str| sinks.iter().any(|it| it.name == *name);
            let target = match &seen.home {
                Some(home) if is_on_ours && !is_filtered(home) => Some(&**home).filter(is_there),
                _ => is_filtered(&sink.name).then_some(OWN_SINK),
            };
            let Some(target) = target.filter(|_| seen.moves_left > 0) else { continue };
            is_moving = true;
            if now >= seen.next_move {
                move_stream(connection, stream.index, target);
                (seen.moves_left, seen.next_move) = (seen.moves_left - 1, now + RETRY_INTERVAL);
            }
        }
        Ok(is_moving)
    }
}

pub fn programs_on(connection: &mut Connection, sink: &Node) -> Result<Vec<SinkInputInfo>> {
    let streams = connection.playback_streams()?.into_iter();
    Ok(streams.filter(|stream| is_program(stream) && stream.sink_index == sink.index).collect())
}

/// Whether a stream is a program's: not our own, nor one that joins two of the server's devices.
pub fn is_program(stream: &SinkInputInfo) -> bool {
    let own_id = std::process::id().to_string();
    stream.client_index.is_some()
        && stream.props.get_bytes(c"node.link-group").is_none()
        && text_of(&stream.props, c"application.process.id") != Some(&own_id)
}

/// Asks the server to move a stream to `sink`. A refusal is ignored, as the stream may have ended.
pub fn move_stream(connection: &mut Connection, index: u32, sink: &str) {
    let device_name = Some(c_string(sink));
    let target = MoveStreamParams { index: Some(index), device_index: None, device_name };
    let _ = connection.tell(&Command::MoveSinkInput(target));
}
