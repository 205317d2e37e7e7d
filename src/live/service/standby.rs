//! The filters of the desktop's other outputs, where the server can put one in front of each.
//!
//! A filter that came only after a switch of output would be too late for its first sound. These
//! sleep until a program plays on their output.

use super::filters::Filter;
use crate::live::path::{Controls, Meters};
use crate::live::session::{Session, SessionOpener};
use crate::live::system::{Device, SinkUsage};
use anyhow::Result;
use std::rc::Rc;
use std::sync::Arc;

pub struct Standby {
    pub device: Device,
    filter: Option<Rc<Filter>>,
    /// `None` if the filter does not suit this output.
    pub session: Option<Session>,
    controls: Arc<Controls>,
    meters: Arc<Meters>,
}

impl Standby {
    pub fn new(device: Device, main: &Controls) -> Self {
        let controls = Arc::new(Controls {
            bypass: main.bypass.clone(),
            volume_db: main.volume_db.clone(),
            should_sleep: true.into(),
            ..Controls::default()
        });
        Self { device, filter: None, session: None, controls, meters: Arc::default() }
    }

    /// Starts a session with this filter in place of any other. Each filter is tried only once.
    pub fn open(&mut self, filter: &Rc<Filter>, opener: &mut SessionOpener) -> Result<()> {
        if self.filter.replace(filter.clone()).is_some_and(|old| Rc::ptr_eq(&old, filter)) {
            return Ok(());
        }
        self.session = None;
        let prepared = opener.prepare(&filter.recipe, Some(&self.device))?;
        self.session = Some(opener.start(prepared, self.controls.clone(), self.meters.clone())?);
        Ok(())
    }

    /// Returns false if it has lost its device.
    pub fn poll(&mut self, usage: &SinkUsage) -> bool {
        self.session.as_mut().is_none_or(|session| {
            session.follow_usage(usage);
            session.poll().is_ok()
        })
    }
}
