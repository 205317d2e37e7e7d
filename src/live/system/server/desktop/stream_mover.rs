//! Moving the programs that play on the default output to our sink, and back if they had chosen it.

use crate::live::system::interface::{OWN_SINK, StreamRole};
use crate::live::system::server::connection::{Connection, c_string, text_of};
use crate::live::system::server::node::Node;
use anyhow::Result;
use pulseaudio::protocol::{Command, MoveStreamParams, SinkInputInfo, SinkInputInfoList};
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
        let (mut before, now, mut is_moving) = (std::mem::take(&mut self.0), Instant::now(), false);
        for stream in program_streams(connection)? {
            let Some(sink) = sinks.iter().find(|sink| sink.index == stream.sink_index) else {
                // It is on its way.
                self.0.extend(before.remove_entry(&stream.index));
                continue;
            };
            let names_output = [c"target.object", c"node.target"]
                .iter()
                .any(|key| stream.props.get_bytes(key).is_some());
            let (known, is_on_ours) = (before.remove(&stream.index), sink.name == OWN_SINK);
            let fresh = |home| KnownStream {
                sink_index: sink.index,
                home,
                moves_left: MAX_MOVES,
                next_move: now,
            };
            let seen = self.0.entry(stream.index).or_insert(match known {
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

pub fn all_streams(connection: &mut Connection) -> Result<SinkInputInfoList> {
    connection.ask(&Command::GetSinkInputInfoList)
}

/// Whether a stream plays the desktop's filtered sound.
pub fn is_desktop_stream(stream: &SinkInputInfo) -> bool {
    text_of(&stream.props, c"application.name") == Some(StreamRole::Desktop.application())
}

pub fn program_streams(connection: &mut Connection) -> Result<Vec<SinkInputInfo>> {
    Ok(all_streams(connection)?.into_iter().filter(is_program).collect())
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
    let target = MoveStreamParams {
        index: Some(index),
        device_index: None,
        device_name: Some(c_string(sink)),
    };
    let _ = connection.tell(&Command::MoveSinkInput(target));
}
