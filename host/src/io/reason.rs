//! The words by which a program tells the system's errors apart.

use std::io::{Error, ErrorKind};

use rustix::io::Errno;

pub fn reason(cause: &Error) -> &'static str {
    match cause.kind() {
        ErrorKind::NotFound => "not_found",
        ErrorKind::PermissionDenied => "permission_denied",
        ErrorKind::AlreadyExists => "already_exists",
        ErrorKind::NotADirectory => "not_a_folder",
        ErrorKind::IsADirectory => "is_a_folder",
        ErrorKind::DirectoryNotEmpty => "not_empty",
        ErrorKind::TimedOut => "timeout",
        ErrorKind::ConnectionRefused => "refused",
        ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted | ErrorKind::BrokenPipe => "reset",
        ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => "unreachable",
        ErrorKind::AddrInUse => "address_in_use",
        _ if let Some(Errno::MFILE | Errno::NFILE) = Errno::from_io_error(cause) => "too_many_open",
        _ => "other",
    }
}
