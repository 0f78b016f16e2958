//! What a run has open, and its own view of the current folder and the environment.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex, OnceLock};

use daigo_host::io::{Host, Input};
use daigo_host::threads::lock;
use rustc_hash::FxHashMap;

use super::channel::{Channel, Device, SharedChannel};

#[derive(Default)]
pub struct Files {
    /// The run has its own, as changing that of the process would disturb other runs.
    pub folder: Mutex<PathBuf>,
    pub environment: Mutex<FxHashMap<OsString, OsString>>,
    /// All streams on standard input share one channel, as it reads ahead.
    standard_input: OnceLock<SharedChannel>,
    /// The channels that are open for writing, by their address.
    written: Mutex<FxHashMap<usize, SharedChannel>>,
}

impl Files {
    pub fn path(&self, name: Vec<u8>) -> PathBuf {
        if name.is_empty() { PathBuf::new() } else { lock(&self.folder).join(OsString::from_vec(name)) }
    }

    pub fn variable(&self, host: &dyn Host, name: Vec<u8>) -> Option<Vec<u8>> {
        let name = OsString::from_vec(name);
        lock(&self.environment).get(&name).cloned().or_else(|| host.variable(&name)).map(OsString::into_vec)
    }

    /// A command with the run's own folder and environment.
    pub fn command(&self, program: OsString) -> Command {
        let (mut command, folder) = (Command::new(program), lock(&self.folder));
        command.envs(&*lock(&self.environment));
        if !folder.as_os_str().is_empty() {
            command.current_dir(&*folder);
        }
        command
    }

    pub fn shell(&self, line: OsString) -> Command {
        let mut command = self.command("/bin/sh".into());
        command.arg("-c").arg(line);
        command
    }

    pub fn standard_input(&self, input: &Arc<Input>) -> SharedChannel {
        self.standard_input.get_or_init(|| Channel::new("standard input", Device::Input(input.clone()))).clone()
    }

    /// Sees to it that all is written, even if the program never closes it.
    pub fn remember(&self, channel: &SharedChannel) {
        lock(&self.written).insert(Arc::as_ptr(channel).addr(), channel.clone());
    }

    pub fn remembers(&self, channel: &SharedChannel) -> bool {
        lock(&self.written).contains_key(&Arc::as_ptr(channel).addr())
    }

    pub fn forget(&self, channel: &SharedChannel) {
        lock(&self.written).remove(&Arc::as_ptr(channel).addr());
    }

    pub fn finish(&self, give_up: &dyn Fn() -> bool) -> Result<(), String> {
        let channels: Vec<_> = lock(&self.written).values().cloned().collect();
        channels.iter().map(|channel| lock(channel).finish(give_up)).fold(Ok(()), Result::and)
    }
}
