//! Random JSON, written with any spacing and escapes, must give the term that the manual says, and come back whole.

use daigo::Program;
use fastrand::Rng;

use crate::library::list;
use crate::sizes::size;
use crate::{load, options};

const AGAIN: &str = "
    % The second parse is of a string, which gives strings; so both forms are written.
    again(Codes, Json, Same) :- true |
        parse_json(Codes, ok(Json)), format_json(Json, 3, Pretty),
        parse_json(Pretty, ok(OfStrings)), format_json(OfStrings, Compact),
        format_codes(\"~s\", [Compact], Last), parse_json(Last, ok(Same)).";

/// The same value in both notations.
struct Sample {
    json: String,
    term: String,
}

fn codes(text: &str) -> String {
    list(text.chars(), |c| u32::from(c).to_string())
}

fn string(rng: &mut Rng) -> Sample {
    let length = size(rng, 0..6, 20, &[8, 16, 64]);
    let character = |rng: &mut Rng| if rng.bool() { rng.char(..='\x7f') } else { rng.char(..) };
    let text: String = (0..length).map(|_| character(rng)).collect();
    let spelling = |c: char| match c < ' ' || c == '"' || c == '\\' || rng.u8(..8) == 0 {
        true => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect(),
        false => c.to_string(),
    };
    Sample { json: format!("\"{}\"", text.chars().map(spelling).collect::<String>()), term: codes(&text) }
}

fn value(rng: &mut Rng, depth: usize) -> Sample {
    let same = |text: String| Sample { json: text.clone(), term: text };
    let gap = [",", " , ", ",\r\n\t"][rng.usize(..3)];
    let join = |parts: Vec<Sample>| {
        let (json, term): (Vec<_>, Vec<_>) = parts.into_iter().map(|it| (it.json, it.term)).unzip();
        (json.join(gap), term.join(","))
    };
    match rng.u8(..if depth == 0 { 4 } else { 8 }) {
        0 => same(["true", "false", "null"][rng.usize(..3)].into()),
        1 => same(((rng.i128(-2..2) << rng.u8(..100)) + rng.i128(-2..2)).to_string()),
        2 => {
            let x = Some(f64::from_bits(rng.u64(..))).filter(|x| x.is_finite()).unwrap_or(-0.0);
            Sample { json: format!("{x:e}"), term: format!("{x:.20e}") }
        }
        3 => {
            let Sample { json, term } = string(rng);
            Sample { json, term: format!("text({term})") }
        }
        4 | 5 => {
            let (json, term) = join((0..rng.usize(..5)).map(|_| value(rng, depth - 1)).collect());
            Sample { json: format!("[{json}]"), term: format!("[{term}]") }
        }
        _ => {
            let count = if depth == 1 { size(rng, 0..5, 300, &[1024]) } else { rng.usize(..5) };
            let member = |_| {
                let (key, value) = (string(rng), value(rng, depth - 1));
                Sample { json: format!("{}: {}", key.json, value.json), term: format!("{}-({})", key.term, value.term) }
            };
            let (json, term) = join((0..count).map(member).collect());
            Sample { json: format!("{{ {json}}}"), term: format!("object([{term}])") }
        }
    }
}

fn answer(program: &Program, goal: &str) -> String {
    program.run(goal, &options(1)).unwrap_or_else(|error| panic!("{error}")).to_string()
}

#[test]
fn json_means_what_the_manual_says_and_comes_back_whole() {
    let program = load(AGAIN);
    for seed in 0..150 {
        let Sample { json, term } = value(&mut Rng::with_seed(seed), 3);
        assert_eq!(answer(&program, &format!("again({}, _J, _J), _J = ({term})", codes(&json))), "", "{json}");
    }
}

#[test]
fn a_stray_character_in_json_is_found_at_its_place() {
    let program = load("");
    for seed in 0..100 {
        let before = format!("[{},", value(&mut Rng::with_seed(seed), 2).json);
        let (line, column) = (before.split('\n').count(), before.chars().rev().take_while(|&c| c != '\n').count() + 1);
        let goal = format!("parse_json({}, error(Place, _))", codes(&format!("{before}é]")));
        assert_eq!(answer(&program, &goal), format!("Place = syntax({line},{column})"), "{before}");
    }
}
