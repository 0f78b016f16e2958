//! The options that all connections take.

use std::time::Duration;

use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_host::poller::Rules;
use daigo_lang::TermView;

use crate::io::Reading;
use crate::terms::integer_within;

/// The bytes that a line may have on a socket, unless an option says otherwise.
const MAX_LINE: usize = 1 << 20;
/// The same for the messages that wait for a client.
const MAX_BACKLOG: usize = 64 << 20;

/// How a connection is used.
#[derive(Clone, Copy)]
pub struct Manners {
    pub rules: Rules,
    pub reading: Reading,
    pub max_backlog: Option<usize>,
}

impl Manners {
    /// The program has chosen its child, so only the memory limits it.
    pub const OF_CHILD: Manners = Manners { rules: Rules::NONE, reading: Reading::LENIENT, max_backlog: None };
    pub const OF_SERVER: Manners = Manners { rules: Rules { max_line: MAX_LINE, ..Rules::NONE }, ..Manners::OF_CHILD };

    /// Under a small memory limit, one client must not use it up.
    pub fn of_client(call: &Call<'_>) -> Manners {
        Manners { max_backlog: Some(MAX_BACKLOG.min(call.largest_object() / 2)), ..Manners::OF_SERVER }
    }

    /// Whether producers wait for the peer. One that can be cut off for being slow must not hold up the others.
    pub fn paces(self) -> bool {
        self.max_backlog.is_none()
    }

    /// Applies a list of options, and gives each that it does not know to `other`, which returns whether it does.
    pub fn with<'h>(
        mut self,
        call: &Call<'h>,
        options: HeapTerm<'h>,
        example: &str,
        mut other: impl FnMut(HeapTerm<'h>) -> Done<'h, bool>,
    ) -> Done<'h, Manners> {
        for option in call.ground(options)?.elements().ok_or_else(|| call.type_error("a list of options", options))? {
            let bytes = || integer_within(call, option.arg(0), 1, u32::MAX as usize);
            match option.signature() {
                ("max_line", 1) => self.rules.max_line = bytes()?,
                ("max_backlog", 1) => self.max_backlog = Some(bytes()?),
                ("read_timeout", 1) => self.rules.read_timeout = Some(seconds(call, option.arg(0))?),
                ("write_timeout", 1) => self.rules.write_timeout = Some(seconds(call, option.arg(0))?),
                _ if self.reading.amend(option) || other(option)? => {}
                _ => return Err(call.type_error(&format!("an option, such as {example} or string"), option)),
            }
        }
        Ok(self)
    }
}

pub fn seconds<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Duration> {
    let time = Duration::try_from_secs_f64(call.evaluate(term)?.to_f64()).ok().filter(|time| !time.is_zero());
    time.ok_or_else(|| call.type_error("a positive number of seconds", term))
}
