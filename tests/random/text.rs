//! The text library, on strings and on codes, against a model that does everything the slow way.
//!
//! Each step makes a new text of the earlier ones, so strings come in every form: flat, sliced, grown at either end and
//! updated. All are looked at only at the end, when whatever shares their bytes has had its chance to spoil them.

use daigo::Value;
use daigo_ghc::Stress;
use fastrand::Rng;

use crate::library::list;
use crate::sizes::size;
use crate::{bytecode, load, native, options};

const PROGRAM: &str = r#"
    :- set_prolog_flag(double_quotes, string).
    run(Steps, Results) :- true | length(Steps, N), new_vector(Texts, N), run(Steps, 0, Texts, Results).
    run([], _, _, Results) :- true | Results = [].
    run([step(Op, I, J)|Steps], N, Texts, Results) :- vector_element(Texts, I, A), vector_element(Texts, J, B) |
        step(Op, A, B, Text, Seen), set_vector_element(Texts, N, Text, Texts1), Results = [Text-Seen|Results1],
        N1 := N + 1, run(Steps, N1, Texts1, Results1).

    step(new(New), _, _, T, S) :- true | T = New, text_length(T, S).
    step(codes, A, _, T, S) :- true | text_codes(A, T), byte_length(A, S).
    step(string, A, _, T, S) :- true | text_string(A, T), string_bytes(A, Bytes), bytes_string(Bytes, S).
    step(concat, A, B, T, S) :- true | text_concat(A, B, T), text_length(T, S).
    step(wrap(L, R), A, _, T, S) :- true | text_concat([L, A, R], T), text_length(T, S).
    step(join(P), A, B, T, S) :- true | text_join([A, B, A], P, T), text_repeat(P, 2, S).
    step(slice(I, J), A, _, T, S) :- true | text_slice(A, I, J, T), text_length(T, S).
    step(bytes(I, J), A, _, T, S) :- true | byte_slice(A, I, J, T), text_length(T, S).
    step(update(I, Byte), A, _, T, S) :- string(A), byte_at(A, I, Old) | set_vector_element(A, I, Byte, T), S = Old.
    step(replace(P, Q), A, _, T, S) :- true | text_replace(A, P, Q, T), split_on(A, P, S).
    step(trim(P), A, _, T, S) :- true | text_trim(A, P, T), split_text(A, P, S).
    step(blanks, A, _, T, S) :- true | text_trim_start(A, T), split_fields(A, Fields), split_lines(A, Lines), S = [Fields, Lines].
    step(upcase, A, _, T, S) :- true | upcase(A, T), text_trim_end(A, S).
    step(cut(P, I), A, _, T, S) :- text_cut(A, P, some(Before, After)) |
        T = After, text_find(A, P, I, First), text_find_last(A, P, Last), S = [Before, First, Last].
    step(prefix(P), A, _, T, S) :- starts_with(A, P, Rest) | T = Rest, S = 1.
    step(suffix(P), A, _, T, S) :- ends_with(A, P, Rest) | T = Rest, S = 1.
    step(next(I), A, _, T, S) :- text_next(A, [Code|Rest]), text_code(A, I, Other) |
        T = Rest, Half := I * 2 // 3, text_code(A, Half, Earlier), text_length(A, N), S = [Code, Other, Earlier, N].
    step(order, A, B, T, S) :- string(A), string(B), A @< B | T = A, S = 1.
    step(order, A, A, T, S) :- string(A) | T = A, S = 2.
    otherwise.
    step(_, A, _, T, S) :- true | T = A, S = 0."#;

/// Where a string stops being copied on an update, and on a slice or a join, and where a buffer leaves the stack.
const THRESHOLDS: [usize; 4] = [16, 64, 128, 1100];

/// What the program makes. A list of codes is a list.
#[derive(Clone, Debug, PartialEq)]
enum Model {
    Integer(i64),
    String(Vec<u8>),
    List(Vec<Model>),
    Other(String),
}

#[derive(Clone)]
struct Text {
    bytes: Vec<u8>,
    is_string: bool,
}

impl Model {
    fn of(value: Value<'_>) -> Model {
        let string = || value.as_bytes().map(|bytes| Model::String(bytes.into()));
        let list = || value.elements().map(|all| Model::List(all.into_iter().map(Model::of).collect()));
        value
            .as_i64()
            .map(Model::Integer)
            .or_else(string)
            .or_else(list)
            .unwrap_or_else(|| Model::Other(value.to_string()))
    }
}

fn count(n: usize) -> Model {
    Model::Integer(n as i64)
}

/// The bytes of each character.
fn characters(bytes: &[u8]) -> Vec<&[u8]> {
    let mut all = Vec::new();
    for chunk in bytes.utf8_chunks() {
        all.extend(chunk.valid().split_inclusive(|_| true).map(str::as_bytes).chain(chunk.invalid().chunks(1)));
    }
    all
}

fn character(bytes: &[u8]) -> char {
    String::from_utf8_lossy(bytes).parse().unwrap()
}

fn code(bytes: &[u8]) -> Model {
    count(character(bytes) as usize)
}

fn clamped(index: i64, length: usize) -> usize {
    (if index < 0 { index + length as i64 } else { index }).clamp(0, length as i64) as usize
}

fn places<'a>(text: &'a [u8], part: &'a [u8]) -> impl DoubleEndedIterator<Item = usize> + 'a {
    (0..=text.len()).filter(move |&at| text[at..].starts_with(part))
}

fn split_on(text: &[u8], separator: &[u8]) -> Vec<Vec<u8>> {
    let Some(at) = places(text, separator).next() else { return vec![text.into()] };
    [vec![text[..at].into()], split_on(&text[at + separator.len()..], separator)].concat()
}

impl Text {
    fn new(bytes: &[u8], is_string: bool) -> Text {
        let lossy = || String::from_iter(characters(bytes).into_iter().map(character)).into_bytes();
        Text { bytes: if is_string { bytes.into() } else { lossy() }, is_string }
    }

    fn random(rng: &mut Rng, length: usize) -> Text {
        let alphabet: &[&str] =
            if rng.bool() { &["a", "b", " ", "\n"] } else { &["a", " ", "\r\n", "é", "ß", "\u{2003}", "😀"] };
        Text::new(String::from_iter((0..length).map(|_| *rng.choice(alphabet).unwrap())).as_bytes(), rng.u32(..5) > 0)
    }

    fn like(&self, bytes: &[u8]) -> Text {
        Text::new(bytes, self.is_string)
    }

    fn joined(texts: &[&Text]) -> Text {
        Text::new(&Vec::from_iter(texts.iter().flat_map(|it| it.bytes.clone())), texts.iter().any(|it| it.is_string))
    }

    fn model(&self) -> Model {
        match self.is_string {
            true => Model::String(self.bytes.clone()),
            false => Model::List(characters(&self.bytes).into_iter().map(code).collect()),
        }
    }

    fn source(&self) -> String {
        match self.is_string {
            true => format!("\"{}\"", String::from_iter(self.bytes.iter().map(|byte| format!("\\#{byte:02x}")))),
            false => list(characters(&self.bytes), |it| u32::from(character(it)).to_string()),
        }
    }

    fn length(&self) -> Model {
        count(characters(&self.bytes).len())
    }

    fn parts(&self, parts: impl IntoIterator<Item = Vec<u8>>) -> Model {
        Model::List(parts.into_iter().map(|part| self.like(&part).model()).collect())
    }

    fn split(&self, cuts: impl Fn(&[u8]) -> bool) -> Vec<Vec<u8>> {
        characters(&self.bytes).split(|it| cuts(it)).map(<[_]>::concat).collect()
    }

    fn trimmed(&self, at_start: impl Fn(&[u8]) -> bool, at_end: impl Fn(&[u8]) -> bool) -> Text {
        let mut kept = Vec::from_iter(characters(&self.bytes).into_iter().skip_while(|it| at_start(it)));
        while kept.pop_if(|it| at_end(it)).is_some() {}
        self.like(&kept.concat())
    }
}

/// An operation on `a` and `b`, the text that it makes, and what else it gives.
fn step(rng: &mut Rng, a: &Text, b: &Text, is_first: bool) -> (String, Text, Model) {
    let [p, q] = [rng.usize(1..3), rng.usize(..4)].map(|length| Text::random(rng, length));
    let (all, reach) = (characters(&a.bytes), a.bytes.len() as i64 + 2);
    let (i, j) = match rng.bool() {
        true => (rng.i64(0..4), -rng.i64(1..4)),
        false => (rng.i64(-reach..reach), rng.i64(-reach..reach)),
    };
    let range = |length| clamped(i, length)..clamped(j, length).max(clamped(i, length));
    let measured = |op: String, text: Text| (op, text.clone(), text.length());
    let failed = |op: String| (op, a.clone(), count(0));
    let is_blank = |it: &[u8]| character(it).is_whitespace();
    let (p_text, q_text) = (p.source(), q.source());
    match if is_first { 0 } else { rng.u32(..24) } {
        0 | 1 => {
            let length = size(rng, 0..10, 2, &THRESHOLDS);
            let text = Text::random(rng, length);
            measured(format!("new({})", text.source()), text)
        }
        2 => ("codes".into(), Text::new(&a.bytes, false), count(a.bytes.len())),
        3 => ("string".into(), Text::new(&a.bytes, true), Model::String(a.bytes.clone())),
        4 if a.bytes.len() < 2000 => measured("concat".into(), Text::joined(&[a, b])),
        5 if a.bytes.len() < 2000 => {
            (format!("join({p_text})"), Text::joined(&[a, &p, b, &p, a]), Text::joined(&[&p, &p]).model())
        }
        6 => measured(format!("slice({i},{j})"), a.like(&all[range(all.len())].concat())),
        7 => measured(format!("bytes({i},{j})"), Text::new(&a.bytes[range(a.bytes.len())], true)),
        8 => {
            let (mut text, byte) = (a.clone(), rng.u8(..));
            let op = format!("update({i},{byte})");
            let Some(old) = text.bytes.get_mut(i as usize).filter(|_| a.is_string) else { return failed(op) };
            let old = std::mem::replace(old, byte);
            (op, text, count(old.into()))
        }
        9 => {
            let parts = split_on(&a.bytes, &p.bytes);
            (format!("replace({p_text},{q_text})"), a.like(&parts.join(&q.bytes[..])), a.parts(parts))
        }
        10 => {
            let is_among = |it: &[u8]| characters(&q.bytes).contains(&it);
            (format!("trim({q_text})"), a.trimmed(is_among, is_among), a.parts(a.split(is_among)))
        }
        11 => {
            let fields = a.split(is_blank).into_iter().filter(|field| !field.is_empty());
            let lines = a.bytes.split_inclusive(|&byte| byte == b'\n');
            let lines =
                lines.map(|line| line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line).into());
            ("blanks".into(), a.trimmed(is_blank, |_| false), Model::List(vec![a.parts(fields), a.parts(lines)]))
        }
        12 => {
            let capital = |it: &&[u8]| str::from_utf8(it).map_or(it.to_vec(), |it| it.to_uppercase().into());
            let capitals = Vec::from_iter(all.iter().flat_map(capital));
            ("upcase".into(), a.like(&capitals), a.trimmed(|_| false, is_blank).model())
        }
        13 => {
            let op = format!("cut({p_text},{i})");
            let Some(at) = places(&a.bytes, &p.bytes).next() else { return failed(op) };
            let indexes = || places(&a.bytes, &p.bytes).map(|at| characters(&a.bytes[..at]).len());
            let found =
                |index: Option<usize>| Model::Other(index.map_or("none".into(), |index| format!("some({index})")));
            let (first, last) = (indexes().find(|&index| index >= clamped(i, all.len())), indexes().next_back());
            let seen = Model::List(vec![a.like(&a.bytes[..at]).model(), found(first), found(last)]);
            (op, a.like(&a.bytes[at + p.bytes.len()..]), seen)
        }
        14 => {
            let (op, rest) = match rng.bool() {
                true => (format!("prefix({p_text})"), a.bytes.strip_prefix(&p.bytes[..])),
                false => (format!("suffix({p_text})"), a.bytes.strip_suffix(&p.bytes[..])),
            };
            rest.map_or(failed(op.clone()), |rest| (op, a.like(rest), count(1)))
        }
        15 => match all.get(i as usize) {
            Some(other) => (
                format!("next({i})"),
                a.like(&all[1..].concat()),
                Model::List(vec![code(all[0]), code(other), code(all[i as usize * 2 / 3]), a.length()]),
            ),
            None => failed(format!("next({i})")),
        },
        16 | 17 if a.is_string && b.is_string && a.bytes <= b.bytes => {
            ("order".into(), a.clone(), count(1 + usize::from(a.bytes == b.bytes)))
        }
        16 | 17 => failed("order".into()),
        _ => {
            let nothing = Text::new(b"", false);
            let (left, right) = [(&nothing, &p), (&p, &nothing), (&p, &q)][rng.usize(..3)];
            measured(format!("wrap({},{})", left.source(), right.source()), Text::joined(&[left, a, right]))
        }
    }
}

#[test]
fn every_text_is_what_the_model_makes_and_stays_so() {
    let program = load(PROGRAM);
    for seed in 0..24 {
        let (rng, mut texts) = (&mut Rng::with_seed(seed), Vec::<Text>::new());
        let (mut steps, mut expected, nothing) = (Vec::new(), Vec::new(), Text::new(b"", true));
        for made in 0..if seed < 4 { 60_usize } else { 150 } {
            let [i, j] = [3, 10].map(|recent| made.saturating_sub(rng.usize(1..=recent)));
            let (op, text, seen) =
                step(rng, texts.get(i).unwrap_or(&nothing), texts.get(j).unwrap_or(&nothing), made == 0);
            steps.push(format!("step({op},{i},{j})"));
            expected.push([text.model(), seen]);
            texts.push(text);
        }
        let options = match seed {
            0 => native(2).__stress(Stress::Collecting),
            1..4 => bytecode(2).__stress(Stress::Collecting),
            4..7 => native(1),
            7..10 => options(4).__stress(Stress::Sharing),
            _ => bytecode(1),
        };
        let answer = program.run(&format!("run({}, Results)", list(&steps, String::clone)), &options);
        let answer = answer.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let results = answer.get("Results").and_then(Value::elements).unwrap();
        assert_eq!(results.len(), steps.len());
        for ((result, expected), step) in results.into_iter().zip(expected).zip(&steps) {
            let found = Vec::from_iter(result.as_compound().unwrap().1.into_iter().map(Model::of));
            assert_eq!(found, expected, "seed {seed}: {step}");
        }
    }
}

/// Only one of the goals that extend a string at once can have the room after it.
#[test]
fn workers_that_race_to_extend_one_string_each_get_their_own() {
    let program = load(
        r#":- set_prolog_flag(double_quotes, string).
        grow(0, Text, Expected) :- true | text_codes(Text, Codes), reverse(Codes, Expected).
        grow(N, Text, Expected) :- N > 0, wait(Text) | N1 := N - 1,
            text_concat(Text, "a", A), grow(N1, A, [0'a|Expected]), branch(N1, Text, Expected).
        branch(N, Text, Expected) :- true | text_concat(Text, "b", B), grow(N, B, [0'b|Expected]).
        main :- true | text_repeat("x", 200, Start), text_codes(Start, Codes), grow(8, Start, Codes)."#,
    );
    for options in [options(4), bytecode(8).__stress(Stress::Sharing)] {
        program.run("main", &options).unwrap();
    }
}

/// The slices and extensions of a string share their counts of characters, though a cut may split one, and a join mend it.
#[test]
fn indexes_anywhere_in_long_strings_are_those_of_the_model() {
    const PIECES: [&[u8]; 7] =
        [b"a", "é".as_bytes(), "語".as_bytes(), "😀".as_bytes(), b"\x80\x80\x80\x80", b"\xf0\x9f", b"\x98"];
    let program = load(
        ":- set_prolog_flag(double_quotes, string).
        run([step(Start, End, Front, Back, Index)|Steps], Text0, Seen) :- wait(Text0) |
            byte_slice(Text0, Start, End, Slice), text_concat(Front, Slice, Longer), text_concat(Longer, Back, Text),
            text_length(Text, Length), text_slice(Text, Index, end, Rest), byte_length(Rest, Left),
            text_find(Text, a, Index, Found), ( Found = some(At) -> Place = At ; Found = none -> Place = Length ),
            Seen = [[Length, Left, Place]|Later], run(Steps, Text, Later).
        run([], _, Seen) :- true | Seen = [].",
    );
    for seed in 0..4 {
        let rng = &mut Rng::with_seed(seed);
        let random = |rng: &mut Rng, most| {
            Vec::from_iter((0..rng.usize(most / 2..most)).flat_map(|_| PIECES[rng.usize(..PIECES.len())]).copied())
        };
        let (mut bytes, mut steps, mut expected) = (random(rng, 800), Vec::new(), Vec::new());
        let source = |bytes: &[u8]| Text::new(bytes, true).source();
        let first = source(&bytes);
        for _ in 0..60 {
            let [start, cut] = [(); 2].map(|()| if rng.u8(..4) == 0 { rng.usize(..bytes.len() / 8) } else { 0 });
            let (end, front, back) = (bytes.len() - cut, random(rng, 20), random(rng, 20));
            bytes = [&front, &bytes[start..end], &back].concat();
            let all = characters(&bytes);
            let index = rng.i64(-(all.len() as i64) - 9..all.len() as i64 + 9);
            let from = clamped(index, all.len());
            let place = (from..all.len()).find(|&at| all[at] == b"a").unwrap_or(all.len());
            steps.push(format!("step({start},{end},{},{},{index})", source(&front), source(&back)));
            expected.push(Model::List([all.len(), all[from..].concat().len(), place].map(count).into()));
        }
        let options = if seed < 2 { bytecode(1).__stress(Stress::Collecting) } else { bytecode(1) };
        let answer = program.run(&format!("run({}, {first}, Seen)", list(&steps, String::clone)), &options).unwrap();
        assert_eq!(Model::of(answer.get("Seen").unwrap()), Model::List(expected), "seed {seed}");
    }
}
