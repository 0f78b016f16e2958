//! The chat server and the JSON service.

use std::collections::BTreeMap;
use std::io::Read;
use std::net::Shutdown;

use super::{Client, Server, send_in_pieces};

fn start(example: &str) -> Server {
    Server::start(":", &[&format!("examples/{example}"), "--", "0"])
}

#[test]
fn every_guest_hears_every_line_in_one_order() {
    let server = start("chat.ghc");
    let join = |name: usize, others: usize| {
        let mut guest = server.connect();
        guest.send(format!("{name}\r\n"));
        assert_eq!([guest.line(), guest.line()], ["Your name?", &format!("Welcome, {name}. Others here: {others}.")]);
        guest
    };
    drop(server.connect());
    let mut guests = Vec::from_iter((0..20).map(|name| join(name, name)));
    guests.iter().for_each(|guest| guest.send("one\ntwo\x1b[2J\n"));
    let heard = Vec::from_iter(guests.iter_mut().map(|guest| Vec::from_iter((0..40).map(|_| guest.line()))));
    assert!(heard.iter().all(|lines| *lines == heard[0]));
    for name in 0..20 {
        let said = heard[0].iter().filter_map(|line| line.strip_prefix(&format!("{name}: ")));
        assert_eq!(Vec::from_iter(said), ["one", "two [2J"]);
    }
    guests[0].send("bye");
    guests[0].socket().shutdown(Shutdown::Write).unwrap();
    assert_eq!(guests[0].rest(), b"0: bye\n");
    join(20, 19);
}

fn request(method: &str, path: &str, body: &str) -> String {
    format!("{method} {path} HTTP/1.1\r\nHost: here\r\ncontent-LENGTH: {}\r\n\r\n{body}", body.len())
}

fn response(client: &mut Client) -> (u16, String) {
    let head = Vec::from_iter(std::iter::repeat_with(|| client.line()).take_while(|line| !line.is_empty()));
    let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: ")).unwrap().parse().unwrap();
    let mut body = String::new();
    client.0.by_ref().take(length).read_to_string(&mut body).unwrap();
    (head[0][9..12].parse().unwrap(), body.trim_end().into())
}

#[test]
fn notes_follow_a_model_over_one_connection() {
    let (server, mut rng) = (start("service/notes.ghc"), fastrand::Rng::with_seed(1));
    let (mut notes, mut last, mut requests, mut expected) = (BTreeMap::new(), 0, String::new(), Vec::new());
    let note = |id: &usize, text: &String| format!(r#"{{"id":{id},"text":"{text}"}}"#);
    for _ in 0..100 {
        let (id, text) = (rng.usize(..=last + 1), r#"é\"~w\n"#.repeat(rng.usize(..4)));
        let (path, body) = (format!("/notes/{id}?unused"), format!(r#"{{"text": "{text}"}}"#));
        let found = |text: Option<&String>| {
            text.map_or((404, r#"{"error":"there is no such note"}"#.into()), |text| (200, note(&id, text)))
        };
        let (asked, answer) = match rng.u8(..5) {
            0 => {
                last += 1;
                (request("POST", "/notes", &body), (201, note(&last, notes.entry(last).or_insert(text))))
            }
            1 => {
                notes.entry(id).and_modify(|old| *old = text);
                (request("PUT", &path, &body), found(notes.get(&id)))
            }
            2 => (request("DELETE", &path, ""), found(notes.remove(&id).as_ref())),
            3 => (request("GET", &path, ""), found(notes.get(&id))),
            _ => {
                let all = Vec::from_iter(notes.iter().map(|(id, text)| note(id, text)));
                (request("GET", "/notes", ""), (200, format!("[{}]", all.join(","))))
            }
        };
        requests += &asked;
        expected.push(answer);
    }
    let mut client = server.connect();
    send_in_pieces(client.socket(), requests.as_bytes(), 1);
    expected.into_iter().for_each(|answer| assert_eq!(response(&mut client), answer));
}

#[test]
fn the_service_refuses_what_is_too_large_or_unclear_and_closes() {
    let server = start("service/notes.ghc");
    let post = |headers: &str| format!("POST /notes HTTP/1.1\r\n{headers}\r\n");
    for (status, text) in [
        (400, "hello\r\n".into()),
        (400, post("No colon\r\n")),
        (400, post("Content-Length : 0\r\n")),
        (400, post("Content-Length: -1\r\n")),
        (400, post("Content-Length: 0x10\r\n")),
        (400, post("Content-Length: 1\r\nContent-Length: 2\r\n")),
        (400, post("Connection: close\r\nContent-Length: 1\r\n") + "{"),
        (411, post("Transfer-Encoding: chunked\r\n")),
        (413, post("Content-Length: 99999999999999999999\r\n") + &"x".repeat(200_000)),
        (431, post(&"A: b\r\n".repeat(101))),
        (431, post(&"x".repeat(9000))),
        (200, "GET /notes HTTP/1.0\r\n\r\n".into()),
    ] {
        let mut client = server.connect();
        client.send(&text);
        assert_eq!((response(&mut client).0, client.rest()), (status, Vec::new()), "{text:.80}");
    }
}
