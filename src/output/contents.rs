//! What an audio file is to hold.

use crate::audio::{FileType, Length, SampleFormat, Spec};

#[derive(Clone)]
pub struct Contents {
    pub file_type: FileType,
    pub spec: Spec,
    pub format: SampleFormat,
    pub length: Length,
    pub bitrate_kbps: Option<u32>,
    /// The text of the stamp, which records how a batch made the file.
    pub stamp: Option<String>,
}
