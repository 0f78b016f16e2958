//! What can go wrong with a connection or a child.

use std::{fmt, io};

use daigo_lang::source::describe;
use rustix::io::Errno;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// A line, or what was asked for, is over its limit.
    TooLong,
    /// The input has ended within what was asked for.
    TooShort,
    NotUtf8,
    /// The peer has fallen too far behind what is written to it.
    TooSlow,
    /// This side has closed it.
    Closed,
    UnknownHost,
    System(Errno),
}

impl Fault {
    pub const TIMED_OUT: Fault = Fault::System(Errno::TIMEDOUT);

    /// Whether closing other descriptors might help.
    pub fn is_shortage(self) -> bool {
        matches!(self, Fault::System(Errno::MFILE | Errno::NFILE | Errno::NOBUFS | Errno::NOMEM))
    }

    /// The word that a program sees.
    pub fn name(self) -> &'static str {
        match self {
            Fault::TooLong => "too_long",
            Fault::TooShort => "too_short",
            Fault::NotUtf8 => "not_utf8",
            Fault::TooSlow => "too_slow",
            Fault::Closed => "closed",
            Fault::UnknownHost => "unknown_host",
            Fault::System(errno) => crate::io::reason(&errno.into()),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Fault::TooLong => "the input is longer than its limit",
            Fault::TooShort => "the input has ended too early",
            Fault::NotUtf8 => "the input is not UTF-8",
            Fault::TooSlow => "the peer has fallen too far behind",
            Fault::Closed => "the connection has been closed",
            Fault::UnknownHost => "there is no such host",
            Fault::System(errno) => return f.write_str(&describe(&errno.into())),
        })
    }
}

impl From<Errno> for Fault {
    fn from(errno: Errno) -> Fault {
        Fault::System(errno)
    }
}

/// An error without a number is one in the arguments, such as a zero byte in a name.
impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Fault {
        Errno::from_io_error(&cause).unwrap_or(Errno::INVAL).into()
    }
}
