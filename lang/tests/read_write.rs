//! The reader and the writer, each against known text and against the other.

use daigo_lang::read::{MAX_NESTING, Reader, freeze, sentence_length, thaw};
use daigo_lang::source::FileId;
use daigo_lang::write::{Style, with_full_stop};
use daigo_lang::{Atom, Dialect, Number, Operators, Shape, Sources, Term};
use dashu_int::IBig;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn read(text: &str, operators: &Operators) -> Result<Term, String> {
    Reader::only_term(FileId::default(), text, operators).map(|sentence| sentence.term).map_err(|error| error.message)
}

fn canonical(term: &Term) -> String {
    Style { operators: None, ..Style::quoted(Operators::ghc()) }.text(term.root())
}

#[test]
fn iso_syntax() {
    for (text, expected) in [
        ("a + b * c - d", "-(+(a,*(b,c)),d)"),
        ("a :- b, c ; d -> e | f", ":-(a,'|'(;(','(b,c),->(d,e)),f))"),
        ("2 ^ 3 ^ 4", "^(2,^(3,4))"),
        ("[- 1, -1, -(1), - a, 1 - 1, 1 -1, - - 1, a -(1)]", "[-(1),-1,-(1),-(a),-(1,1),-(1,1),-(-(1)),-(a,1)]"),
        ("f(+, -, [-], - = x, \\+ (a, b), \\+(a, b))", "f(+,-,[-],=(-,x),\\+(','(a,b)),\\+(a,b))"),
        ("[0'a, 0''', 0'\\n, 0' , 0xff, 0o17, 0b101, 36'z]", "[97,39,10,32,255,15,5,35]"),
        (
            "[1.5, 1.0e10, 1e-7, 123456789012345678901234567890]",
            "[1.5,10000000000.0,1.0e-7,123456789012345678901234567890]",
        ),
        ("'it''s \\x41\\\\101\\\\u00e9 \\\nend'", "'it\\'s AAé end'"),
        ("[\"ab\", \"\", `c`]", "[[97,98],[],[99]]"),
        ("f(été, 株, Été, _, _, Été, →)", "f(été,株,_0,_1,_2,_0,→)"),
        ("f($1, $(2), X=$3, $, $(a))", "f($1,$2,=(_0,$3),$,$(a))"),
        ("f({a, b}, {}, { }, [ ], '.'(a, []), {}(x))", "f({','(a,b)},{},{},[],[a],{x})"),
        ("a /* b. */ + % c.\n d.", "+(a,d)"),
        (":- mode p(+, ?), q(+)", ":-(mode(','(p(+,?),q(+))))"),
        ("mode - module", "-(mode,module)"),
    ] {
        assert_eq!(read(text, Operators::ghc()).map(|term| canonical(&term)).as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn a_long_sentence_reads_like_its_parts() {
    let part = "- , - 1 + - a, [-], f(- = x, X), \"b\", \\+ (X, -)";
    let read = |text: String| read(&text, Operators::ghc()).map(|term| canonical(&term));
    let one = read(format!("[{part}]")).unwrap();
    // Each of its commas comes to end a batch of tokens.
    for atoms in 0..20 {
        let (front, many) = ("a,".repeat(atoms), |part| [part; 40].join(","));
        let expected = format!("[{front}{}]", many(&one[1..one.len() - 1]));
        assert_eq!(read(format!("[{front}{}]", many(part))), Ok(expected));
        assert_eq!(read(format!("[a b, {}]", many(part))), read("[a b]".into()));
        assert_eq!(read(format!("[a b, {})", many(part))), read("[a b)".into()));
    }
}

#[test]
fn written_text() {
    for text in [
        "a= -b-2",
        "(*)=(*)",
        "-(3)",
        "-3",
        "-(1)^2",
        "-(1^2)",
        "-1^2",
        "- -1",
        "-a",
        "-(-)",
        "2- -1",
        "1-(2-3)",
        "'a\\tb'",
        "f((a,b),(c:-d))",
        "a mod b",
        "a mod (b+c)",
        "\\+a",
        "\\+((a,b))",
        "[a|b]",
        "{a,b}",
        "f(;,'|',',')",
        "a:b:c",
        "'/*'",
        "''",
    ] {
        let term = read(text, Operators::ghc()).unwrap();
        assert_eq!(Style::quoted(Operators::ghc()).text(term.root()), text);
    }
}

#[test]
fn each_error_costs_one_sentence() {
    let text = "a(1). b(. c('x). d(2). e(]. f(a b). g('\\q'). h([a|b|c]). i = j = k. . l(3) :- . m(4).\nn(5)."
        .replace(". ", ".\n");
    let mut reader = Reader::new(FileId::default(), &text);
    let outcomes = std::iter::from_fn(|| reader.read(Operators::ghc()));
    let seen: Vec<_> = outcomes.map(|outcome| outcome.map_or("?".into(), |read| canonical(&read.term))).collect();
    assert_eq!(seen.join(" "), "a(1) ? ? d(2) ? ? ? ? ? ? ? m(4) n(5)");
}

#[test]
fn frozen_sentences_thaw_as_they_were_read() {
    let text = "a. X. p(X, _, [Y, 'é\\0\\' | X]) :- Y > -1.0e-7 | q($576460752303423487, \"ab\", {a}, '').
        n(-0.0, -9223372036854775808, 123456789012345678901234567890, 0'a).";
    for operators in [Operators::ghc(), Operators::prolog()] {
        let mut reader = Reader::new(FileId(7), text);
        let read = Vec::from_iter(std::iter::from_fn(|| reader.read(operators)).map(Result::unwrap));
        let thawed = Vec::from_iter(thaw(&freeze(&read), FileId(7), operators.dialect));
        assert_eq!((read.len(), format!("{thawed:?}")), (4, format!("{read:?}")));
    }
}

#[test]
fn size_is_limited_only_in_nesting() {
    let nested = |depth| format!("{}a{}", "f(".repeat(depth), ")".repeat(depth));
    let long = 200_000;
    for text in [
        nested(MAX_NESTING),
        format!("[{}a]", "a,".repeat(long)),
        "a^".repeat(long) + "a",
        "a-".repeat(long) + "a",
        "9".repeat(long),
    ] {
        let term = read(&text, Operators::ghc()).unwrap();
        assert!(Style::quoted(Operators::ghc()).text(term.root()) == text);
    }
    assert_eq!(read(&nested(1_000_000), Operators::ghc()).unwrap_err(), "brackets nest more than 10000 deep");
}

#[test]
fn a_sentence_is_complete_only_with_what_follows_its_stop() {
    assert_eq!(sentence_length("f(1.", Dialect::Ghc), None);
    assert_eq!(sentence_length("f('a. b", Dialect::Ghc), None);
    assert_eq!(sentence_length("f(1.5).\ng", Dialect::Ghc), Some(7));
}

#[derive(Clone, Debug)]
enum Tree {
    Leaf(Shape),
    Compound(Atom, Vec<Tree>),
}

impl Tree {
    fn term(&self) -> Term {
        let mut term = Term::default();
        let root = self.lay_out(&mut term);
        term.with_root(root)
    }

    fn lay_out(&self, term: &mut Term) -> Shape {
        match self {
            Tree::Leaf(shape) => shape.clone(),
            Tree::Compound(name, args) => {
                let args: Vec<_> = args.iter().map(|arg| arg.lay_out(term)).collect();
                term.compound(*name, args)
            }
        }
    }
}

const NAMES: &[&str] = &[
    "-", "+", "*", "^", "=", ",", "|", ";", ":-", "\\+", "mod", ".", "[]", "{}", "a", "f", "!", "pre", "post", "++",
    "=$", "x y", "e",
];

fn trees() -> impl Strategy<Value = Tree> {
    let name = prop_oneof![4 => prop::sample::select(NAMES).prop_map(Atom::new), 1 => "(?s).{0,3}".prop_map(|name| Atom::new(&name))]
        .prop_filter("$(1) is a $-variable", |name| name.name() != "$")
        .boxed();
    let leaf = prop_oneof![
        4 => name.clone().prop_map(Shape::Atom),
        2 => (-2..3i64).prop_map(Shape::from),
        1 => any::<i128>().prop_map(|n| Shape::Number(IBig::from(n).into())),
        1 => any::<f64>().prop_filter("finite", |x| x.is_finite()).prop_map(|x| Shape::Number(Number::Float(x))),
        1 => (0..3u64).prop_map(Shape::Dollar),
        1 => Just(Shape::Var(0)),
    ];
    let leaf = leaf.prop_map(Tree::Leaf).boxed();
    // Names that get a block of the atom table to themselves, and compounds far wider than any operator.
    let long = "[a-z é']{510,530}".prop_map(|name| Tree::Leaf(Atom::new(&name).into()));
    let wide = (name.clone(), prop::collection::vec(leaf.clone(), 3..300));
    let leaf = prop_oneof![500 => leaf, 1 => long, 1 => wide.prop_map(|(name, args)| Tree::Compound(name, args))];
    leaf.prop_recursive(6, 40, 2, move |inner| {
        (name.clone(), prop::collection::vec(inner, 1..=2)).prop_map(|(name, args)| Tree::Compound(name, args))
    })
}

fn with_odd_operators(operators: &Operators) -> Operators {
    let mut operators = operators.clone();
    for (priority, kind, name) in
        [(500, "fy", "pre"), (500, "yf", "post"), (500, "xfy", "++"), (700, "xfx", "=$"), (200, "xf", "x y")]
    {
        operators.declare(priority, kind, Atom::new(name)).unwrap();
    }
    operators
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

    #[test]
    fn random_terms_survive_write_then_read(tree in trees()) {
        let operators = with_odd_operators(Operators::ghc());
        let term = tree.term();
        let text = Style::quoted(&operators).text(term.root());
        prop_assert_eq!(read(&text, &operators).map(|back| canonical(&back)), Ok(canonical(&term)), "{}", text);
    }

    #[test]
    fn iso_reads_back_what_either_style_writes(tree in trees(), is_iso: bool, ignores_operators: bool) {
        let operators = with_odd_operators(Operators::prolog());
        let term = tree.term();
        let shown = Some(&operators).filter(|_| !ignores_operators);
        let text = with_full_stop(Style { is_iso, operators: shown, ..Style::quoted(&operators) }.text(term.root()));
        let back = Reader::iso(&text).read(&operators).unwrap().map_err(|misread| misread.error.message);
        prop_assert_eq!(back.map(|back| canonical(&back.term)), Ok(canonical(&term)), "{}", text);
    }

    #[test]
    fn any_text_gives_terms_or_errors_with_their_place(text in r#"([a-cX_01'"\\(){}\[\],|.%/*$ \n:=é“\u{2028}\x0b-]|\. ){0,24}"#) {
        let mut sources = Sources::default();
        let file = sources.add("text", &text);
        let mut reader = Reader::new(file, &text);
        while let Some(outcome) = reader.read(Operators::ghc()) {
            if let Err(misread) = outcome {
                prop_assert!(misread.error.render(&sources, false).contains("text:"));
            }
        }
    }
}
