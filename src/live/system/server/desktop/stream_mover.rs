//! Moving the programs that follow the default output to our sink, and no others.

use crate::live::system::interface::StreamRole;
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
    /// 0 for a stream that was on this sink before it became the default, and so chose it itself.
    moves_left: u32,
    next_move: Instant,
}

impl StreamMover {
    /// Moves the streams that follow `default` to `ours`. Returns whether any move is unconfirmed.
    pub fn move_followers(
        &mut self,
        connection: &mut Connection,
        default: &Node,
        ours: &Node,
    ) -> Result<bool> {
        let (mut before, now) = (std::mem::take(&mut self.0), Instant::now());
        for stream in program_streams(connection)? {
            let has_own_target = [c"target.object", c"node.target"]
                .iter()
                .any(|key| stream.props.get_bytes(key).is_some());
            let follows_default = stream.sink_index == default.index && !has_own_target;
            let moves_left = if follows_default { MAX_MOVES } else { 0 };
            let fresh = KnownStream { sink_index: stream.sink_index, moves_left, next_move: now };
            let known =
                before.remove(&stream.index).filter(|it| it.sink_index == stream.sink_index);
            let seen = self.0.entry(stream.index).or_insert(known.unwrap_or(fresh));
            if !follows_default {
                seen.moves_left = 0;
            } else if seen.moves_left > 0 && now >= seen.next_move {
                move_stream(connection, stream.index, &ours.name);
                (seen.moves_left, seen.next_move) = (seen.moves_left - 1, now + RETRY_INTERVAL);
            }
        }
        Ok(self.0.values().any(|seen| seen.moves_left > 0))
    }
}

pub fn all_streams(connection: &mut Connection) -> Result<SinkInputInfoList> {
    connection.ask(&Command::GetSinkInputInfoList)
}

/// The stream that plays the desktop's filtered sound.
pub fn desktop_stream(streams: &[SinkInputInfo]) -> Option<&SinkInputInfo> {
    let application = Some(StreamRole::Desktop.application());
    streams.iter().find(|stream| text_of(&stream.props, c"application.name") == application)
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
