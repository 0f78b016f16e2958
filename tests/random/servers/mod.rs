//! Servers in the real binary, with clients on loopback that cut their bytes at random, or misbehave.

mod examples;
mod peers;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

/// A guard against hangs, never a measurement.
const PATIENCE: Duration = Duration::from_secs(120);

struct Server {
    process: Child,
    output: BufReader<ChildStdout>,
    port: u16,
}

impl Server {
    /// `limits` is a command for the shell, and `arguments` are those of `daigo run`. Its first line must have its port.
    fn start(limits: &str, arguments: &[&str]) -> Server {
        let mut process = Command::new("sh")
            .args(["-c", &format!("{limits}; exec \"$@\""), "sh", env!("CARGO_BIN_EXE_daigo"), "run"])
            .args(["--timeout", &PATIENCE.as_secs().to_string()])
            .args(arguments)
            .current_dir(env!("CARGO_MANIFEST_DIR"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut server = Server { output: BufReader::new(process.stdout.take().unwrap()), process, port: 0 };
        server.port = server.line().trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap();
        server
    }

    fn line(&mut self) -> String {
        line(&mut self.output)
    }

    fn connect(&self) -> Client {
        let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_nodelay(true).unwrap();
        Client(BufReader::new(socket))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn socket(&self) -> &TcpStream {
        self.0.get_ref()
    }

    fn send(&self, bytes: impl AsRef<[u8]>) {
        self.socket().write_all(bytes.as_ref()).unwrap();
    }

    fn line(&mut self) -> String {
        line(&mut self.0)
    }

    fn rest(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.0.read_to_end(&mut bytes).unwrap();
        bytes
    }
}

/// Without its line break, and empty at the end.
fn line(reader: &mut impl BufRead) -> String {
    let mut line = String::new();
    reader.read_line(&mut line).unwrap();
    line.trim_end().into()
}

/// Sends pieces of all sizes, so that the server meets every kind of boundary.
fn send_in_pieces(mut socket: &TcpStream, mut bytes: &[u8], seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    while !bytes.is_empty() {
        let scale = rng.u32(..18);
        let (piece, rest) = bytes.split_at(rng.usize(1..=1 << scale).min(bytes.len()));
        socket.write_all(piece).unwrap();
        bytes = rest;
    }
}
