//! What stands in for `native` when that feature is off. No run has native code, so bytecode runs every goal.

use std::sync::Arc;
use std::time::Duration;

use crate::bytecode::Interpreter;
use crate::heap::Space;
use crate::schedule::Worker;
use crate::{Code, Settings};

pub const STACK: usize = 0;
pub const SLACK: usize = 0;

pub enum NativeCode {}

impl NativeCode {
    pub fn new(_: &Code, _: &Settings, _: &Space) -> Option<Arc<NativeCode>> {
        None
    }

    pub fn work(&self) -> (usize, Duration) {
        match *self {}
    }
}

pub fn drive(_: &mut Worker, _: &mut Interpreter<'_>, native_code: &NativeCode) {
    match *native_code {}
}
