//! All that is outside a run: files, the console, sockets, child processes, threads, ranks and limits. Internal to
//! daigo: nothing here is a stable interface.
#![forbid(unsafe_code)]

pub mod ending;
pub mod io;
pub mod ledger;
pub mod limits;
pub mod poller;
pub mod ranks;
pub mod resource;
pub mod settings;
pub mod threads;
pub mod timeline;
pub mod workers;
