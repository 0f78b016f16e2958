//! What a peer can and cannot do to a server.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::time::Duration;

use super::{Client, Server, send_in_pieces};

/// What the services `large`, `fail` and `halt` send, which is more than the system buffers.
const LARGE: usize = 200 << 16;

fn start(limits: &str, options: &str, more: &[&str]) -> Server {
    Server::start(limits, &[&["tests/random/servers/peers.ghc", "-g", &format!("main([{options}])")], more].concat())
}

fn ask(server: &Server, service: &str) -> Client {
    let client = server.connect();
    client.send(format!("{service}\n"));
    client
}

fn assert_serves(server: &Server) {
    let mut client = ask(server, "lines\nstill there");
    assert_eq!(client.line(), "still there");
}

#[test]
fn bytes_come_back_however_they_are_cut() {
    for (seed, schedule) in [(1, &["-j", "1"][..]), (2, &["-j", "3"]), (3, &["--seed", "3"])] {
        let (server, mut rng) = (start(":", "", schedule), fastrand::Rng::with_seed(seed));
        for service in ["lines", "blocks", "counted"] {
            // The lengths lie around those of a read and of a writer's buffer, and the short ones outnumber a batch.
            let mut lengths = vec![0, 1, 32767, 32768, 65535, 65536, 65537, 200_000];
            lengths.extend((0..600).map(|_| rng.usize(..20)));
            rng.shuffle(&mut lengths);
            let mut bytes = Vec::new();
            for length in lengths {
                let content = Vec::from_iter((0..length).map(|_| rng.u8(b'\r' + 1..)));
                let is_counted = service == "counted";
                bytes.extend(if is_counted { format!("{length}\n").into_bytes() } else { Vec::new() });
                bytes.extend(content.into_iter().chain((!is_counted).then_some(b'\n')));
            }
            let mut client = ask(&server, service);
            let socket = client.socket().try_clone().unwrap();
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    send_in_pieces(&socket, &bytes, seed);
                    socket.shutdown(Shutdown::Write).unwrap();
                });
                assert!(client.rest() == bytes, "{service} differ with seed {seed}");
            });
        }
    }
}

#[test]
fn all_that_was_sent_arrives_though_input_is_left_unread() {
    for service in ["large", "fail", "halt"] {
        let server = start(":", "max_backlog(1000000)", &[]);
        let mut client = ask(&server, service);
        client.0.read_exact(&mut [0]).unwrap();
        client.send("this is never read");
        // The writer is blocked by the time that its group or the run ends.
        std::thread::sleep(Duration::from_millis(100));
        assert_eq!(client.rest().len(), LARGE - 1, "{service}");
    }
}

#[test]
fn a_rude_peer_harms_only_itself() {
    let mut server = start(":", "", &["--max-memory", "64M"]);
    let _silent = server.connect();

    let mut endless = ask(&server, "lines");
    endless.send(vec![b'x'; 3 << 20]);
    assert_eq!((server.line(), endless.rest()), ("too_long".into(), Vec::new()));

    // Closing a socket with input unread resets it.
    let abrupt = ask(&server, "lines\nunread");
    abrupt.socket().peek(&mut [0]).unwrap();
    drop(abrupt);
    assert_eq!(server.line(), "reset");

    let mut deaf = ask(&server, "flood");
    assert_eq!(server.line(), "too_slow");
    assert_eq!(deaf.0.read_to_end(&mut Vec::new()).unwrap_err().kind(), ErrorKind::ConnectionReset);

    // One who never reads is no longer read, long before the replies would fill the memory.
    let greedy = ask(&server, "blocks");
    greedy.socket().set_write_timeout(Some(Duration::from_millis(300))).unwrap();
    let refusal = (0..2000).find_map(|_| greedy.socket().write_all(&[b'x'; 1 << 16]).err());
    assert_eq!(refusal.map(|it| it.kind()), Some(ErrorKind::WouldBlock));
    assert_serves(&server);
}

#[test]
fn time_outs_cut_off_the_silent_and_the_deaf() {
    let mut server = start(":", "write_timeout(0.1), max_backlog(4000000000)", &[]);
    let _deaf = ask(&server, "flood");
    assert_eq!(server.line(), "timeout");

    // Bytes that trickle in do not put off the end of a line's time.
    let mut server = start(":", "read_timeout(0.5)", &[]);
    let slow = ask(&server, "lines");
    std::thread::spawn(move || {
        while slow.socket().write_all(b"x").is_ok() {
            std::thread::sleep(Duration::from_millis(10));
        }
    });
    assert_eq!(server.line(), "timeout");
}

/// What `tcp_connect/4` gives: the peer's address, or the reason why there is none.
fn dial(host: &str, port: u16, seconds: f64) -> String {
    let connect = format!("tcp_connect('{host}', {port}, [connect_timeout({seconds})], _R)");
    let goal = format!("{connect}, ( _R = ok(_C) -> tcp_peer(_C, X, _) ; _R = error(_Why, _) -> X = _Why )");
    let output = Command::new(env!("CARGO_BIN_EXE_daigo")).args(["run", "-g", &goal]).output().unwrap();
    String::from_utf8(output.stdout).unwrap().trim_end().into()
}

#[test]
fn a_server_with_a_full_queue_times_out() {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let address = listener.local_addr().unwrap();
    let connect = || TcpStream::connect_timeout(&address, Duration::from_millis(200));
    // A connection keeps its place in the queue after it has been closed.
    let refusal = std::iter::repeat_with(connect).find_map(Result::err).unwrap();
    // Some systems refuse instead.
    if refusal.kind() == ErrorKind::TimedOut {
        assert_eq!(dial("localhost", address.port(), 0.1), "X = timeout");
    }
}

#[test]
fn ipv6_works_where_the_system_has_it() {
    if TcpListener::bind((Ipv6Addr::LOCALHOST, 0)).is_ok() {
        let server = start(":", "address('::1')", &[]);
        for host in ["::1", "[::1]", "localhost"] {
            assert_eq!(dial(host, server.port, 60.0), "X = \"::1\"");
        }
    }
}

#[test]
fn clients_wait_their_turn_when_descriptors_run_out() {
    let server = start("ulimit -n 32", "", &[]);
    let clients = Vec::from_iter((0..60).map(|number| ask(&server, &format!("lines\n{number}"))));
    for (number, mut client) in clients.into_iter().enumerate() {
        assert_eq!(client.line(), number.to_string());
    }

    let server = start("ulimit -S -n 32", "", &[]);
    let mut clients = Vec::from_iter((0..60).map(|_| ask(&server, "lines\nheld")));
    assert!(clients.iter_mut().all(|client| client.line() == "held"));
}
