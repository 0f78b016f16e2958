//! A whole file as one string. A regular file answers at once, so the worker uses it itself, and has only one open at
//! a time. While a thread serves a pipe or a terminal, the primitive's state is a handle on that.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::{Content, Entry, Input, Item, OpenMode, Output, Until};
use daigo_host::threads::{Threads, lock};
use daigo_lang::Atom;

use super::ports::path;
use super::wait;
use crate::results;
use crate::state::LibraryState;
use crate::text::Text;

const ALL: Item<'static> = Item { length: &|_| None, might_end: |_| false, content: Content::Bytes };

/// What becomes of the system's refusal.
#[derive(Clone, Copy, PartialEq)]
pub enum Refusal {
    Raised,
    /// It is the result, as `error(Reason, Message)`.
    Returned,
}

impl Refusal {
    /// `reason` is there if the system is the cause of `stop`.
    fn result<'h>(self, call: &mut Call<'h>, stop: Stop<'h>, reason: Option<&str>) -> Done<'h, HeapTerm<'h>> {
        match (stop, reason) {
            (Stop::Error(error), Some(reason)) if self == Refusal::Returned => {
                results::error(call, reason, &error.message)
            }
            (stop, _) => Err(stop),
        }
    }
}

pub fn read<'h>(call: &mut Call<'h>, refusal: Refusal) -> Done<'h> {
    let input = match call.object::<Input>(call.state()) {
        Some(input) => input,
        None => {
            let LibraryState { host, ports, .. } = &*call.shared();
            let input = path(call, call.arg(0))?.map_or_else(|| ports.input.clone(), |path| host.content_of(&path));
            let handle = call.handle(input.clone(), 0);
            call.set_state(handle);
            input
        }
    };
    let result = match wait::take(call, &input, ALL).and_then(|bytes| call.string(&bytes)) {
        Ok(string) if refusal == Refusal::Raised => string,
        Ok(string) => results::ok(call, &[string])?,
        Err(stop) => refusal.result(call, stop, input.reason())?,
    };
    call.answer(1, result)
}

/// The output is taken out once it is written, as the file would else stay open until the handle is collected.
type Writing = Mutex<Option<Arc<Output>>>;

/// The file is not touched until all of the text is there.
pub fn write<'h>(call: &mut Call<'h>, mode: OpenMode, refusal: Refusal) -> Done<'h> {
    let writing = match call.object::<Writing>(call.state()) {
        Some(writing) => writing,
        None => {
            let (path, text, library) = (path(call, call.arg(0))?, Text::arg(call, 1)?, call.shared::<LibraryState>());
            let open = |path: PathBuf| {
                let can_block = matches!(library.host.entry(&path), Some(Entry::Device));
                library.host.output_to(&path, mode, if can_block { call.threads() } else { Threads::Forbidden })
            };
            let output = path.map_or_else(|| library.ports.output.clone(), open);
            output.write(&*text);
            let writing = Arc::new(Mutex::new(Some(output)));
            let handle = call.handle(writing.clone(), 0);
            call.set_state(handle);
            writing
        }
    };
    let mut output = lock(&writing);
    let result = match output.iter().try_for_each(|output| wait::until(call, output, Until::Written)) {
        Ok(()) => Atom::new("done").into(),
        Err(stop) => refusal.result(call, stop, output.as_ref().and_then(|output| output.reason()))?,
    };
    *output = None;
    call.answer(2, result)
}
