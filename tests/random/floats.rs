//! Loops whose floats and integers pass through guards, calls, results, streams and waits. Native code keeps floats
//! without boxes, where it guesses that there are some.

use daigo::Program;
use daigo_lang::Number;
use fastrand::Rng;

use crate::sizes::size;
use crate::{all_schedules, bytecode, load, native, outcome};

#[derive(Clone, Copy)]
enum Value {
    Integer(i64),
    Float(f64),
}

enum Stop {
    Fault,
    /// The model has no integers that a float cannot hold.
    Beyond,
}

impl Value {
    fn random(rng: &mut Rng, integers: u32) -> Value {
        match rng.u32(..100) {
            share if share < integers => Value::Integer(rng.i64(-3..9)),
            ..97 => Value::Float(f64::from(rng.i32(-40..40)) / 8.0 + 0.0625),
            _ => Value::Float([0.0, -0.0, 0.5, -2.5, 0.5f64.next_down(), 1e200][rng.usize(..6)]),
        }
    }

    fn float(self) -> f64 {
        match self {
            Value::Integer(n) => n as f64,
            Value::Float(x) => x,
        }
    }

    fn text(self) -> String {
        match self {
            Value::Integer(n) => n.to_string(),
            Value::Float(x) => Number::Float(x).to_string(),
        }
    }
}

fn whole(x: f64) -> Result<Value, Stop> {
    if x.abs() < 1e15 { Ok(Value::Integer(x as i64)) } else { Err(Stop::Beyond) }
}

const UNARY: [&str; 16] = [
    "-", "abs", "sign", "float", "sin", "cos", "atan", "sqrt", "exp", "round", "floor", "ceiling", "truncate", "log",
    "log2", "log10",
];
const BINARY: [&str; 11] = ["+", "+", "-", "-", "*", "*", "*", "/", "min", "max", "atan2"];

fn apply(function: &str, operands: &[Value]) -> Result<Value, Stop> {
    let (a, b) = (operands[0], operands[operands.len() - 1]);
    let (x, y, are_integers) = (a.float(), b.float(), matches!((a, b), (Value::Integer(_), Value::Integer(_))));
    let (result, keeps_integers) = match (function, operands.len()) {
        ("min", _) => return Ok(if x <= y { a } else { b }),
        ("max", _) => return Ok(if x >= y { a } else { b }),
        ("round", _) => return whole(x.round()),
        ("floor", _) => return whole(x.floor()),
        ("ceiling", _) => return whole(x.ceil()),
        ("truncate", _) => return whole(x),
        ("-", 1) => (-x, true),
        ("abs", _) => (x.abs(), true),
        ("sign", _) => (if x == 0.0 { x } else { x.signum() }, true),
        ("+", _) => (x + y, true),
        ("-", _) => (x - y, true),
        ("*", _) => (x * y, true),
        ("/", _) => (x / y, true),
        ("float", _) => (x, false),
        ("sin", _) => (x.sin(), false),
        ("cos", _) => (x.cos(), false),
        ("atan", _) => (x.atan(), false),
        ("sqrt", _) => (x.sqrt(), false),
        ("exp", _) => (x.exp(), false),
        ("log", 1) => (x.ln(), false),
        ("log", _) if x == 0.0 => return Err(Stop::Fault),
        ("log", _) => (y.ln() / x.ln(), false),
        ("log2", _) => (x.log2(), false),
        ("log10", _) => (x.log10(), false),
        _ => (x.atan2(y), false),
    };
    match result {
        _ if !result.is_finite() => Err(Stop::Fault),
        _ if are_integers && keeps_integers => whole(result),
        _ => Ok(Value::Float(result)),
    }
}

enum Expression {
    Constant(Value),
    Variable(usize),
    Apply(&'static str, Vec<Expression>),
}

impl Expression {
    fn random(rng: &mut Rng, variables: usize, depth: u32) -> Expression {
        let operand = |rng: &mut Rng| Expression::random(rng, variables, depth.saturating_sub(1));
        match rng.u32(..10) {
            0 => Expression::Constant(Value::random(rng, 40)),
            choice if choice < 3 || depth == 0 => Expression::Variable(rng.usize(..variables)),
            3..5 => {
                // The last ones end a loop soon, by a fault or by making all its numbers integers.
                let choices = rng.usize(7..=UNARY.len());
                let function = UNARY[rng.usize(..choices)];
                let base = (function == "log" && rng.bool()).then(|| operand(rng));
                Expression::Apply(function, base.into_iter().chain([operand(rng)]).collect())
            }
            _ => Expression::Apply(BINARY[rng.usize(..BINARY.len())], vec![operand(rng), operand(rng)]),
        }
    }

    fn text(&self) -> String {
        match self {
            Expression::Constant(value) => value.text(),
            Expression::Variable(index) => format!("V{index}"),
            Expression::Apply(function, operands) => format!("{function}({})", joined(operands, Expression::text)),
        }
    }

    fn value(&self, variables: &[Value]) -> Result<Value, Stop> {
        match self {
            Expression::Constant(value) => Ok(*value),
            Expression::Variable(index) => Ok(variables[*index]),
            Expression::Apply(function, operands) => {
                apply(function, &operands.iter().map(|it| it.value(variables)).collect::<Result<Vec<_>, _>>()?)
            }
        }
    }
}

fn joined<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> String {
    Vec::from_iter(items.into_iter().map(text)).join(",")
}

/// `choose(V0, V1, R)`, which gives the first result if its guard holds, and else the second.
struct Choice {
    guard: Expression,
    results: [Expression; 2],
}

/// A goal of the loop's body. Each but `Send` defines the next variable.
enum Goal {
    Assign(Expression),
    Choose(usize, usize),
    /// A copy, by a predicate or a pragma that takes its own way through native code.
    Copy(&'static str, usize),
    Send(usize),
}

const COPIES: [&str; 4] = ["same(#)", "same(#)@lower_priority", "deep(3, #)", "by_kind(#)"];
const HELPERS: &str = "
    same(X, Y) :- true | Y = X.
    deep(0, X, Y) :- true | Y := X.
    deep(N, X, Y) :- N > 0 | M := N - 1, deep(M, X, Z), Y := -(-(Z)).
    by_kind(0, Y) :- true | Y = 0.
    by_kind(0.0, Y) :- true | Y = 0.0.
    by_kind(X, Y) :- float(X) | Y := X * 1.0.
    by_kind(X, Y) :- integer(X) | Y = X.
";

/// Each round has the state and an input as its first variables, and passes some of its variables on as the next state.
struct Loop {
    choice: Choice,
    body: Vec<Goal>,
    next: Vec<usize>,
}

impl Loop {
    fn random(rng: &mut Rng) -> Loop {
        // Only eight floats are passed in registers.
        let width = size(rng, 1..4, 4, &[9]);
        let (mut variables, mut body) = (width + 1, Vec::new());
        for _ in 0..size(rng, 2..9, 20, &[60]) {
            let goal = match rng.u32(..10) {
                0..5 => Goal::Assign(Expression::random(rng, variables, 2)),
                5..7 => Goal::Choose(rng.usize(..variables), rng.usize(..variables)),
                7 => Goal::Copy(COPIES[rng.usize(..COPIES.len())], rng.usize(..variables)),
                _ => Goal::Send(rng.usize(..variables)),
            };
            variables += usize::from(!matches!(goal, Goal::Send(_)));
            body.push(goal);
        }
        let [guard, first, second] = [1, 2, 2].map(|depth| Expression::random(rng, 2, depth));
        let next = (0..width).map(|_| rng.usize(..variables).max(rng.usize(..variables))).collect();
        Loop { choice: Choice { guard, results: [first, second] }, body, next }
    }

    fn program(&self) -> Program {
        let (width, mut sent, mut body) = (self.next.len(), 0, String::new());
        for (index, goal) in self.body.iter().enumerate() {
            let new = format!("V{}", width + 1 + index - sent);
            body += &match goal {
                Goal::Assign(expression) => format!("{new} := {}, ", expression.text()),
                Goal::Choose(a, b) => format!("choose(V{a}, V{b}, {new}), "),
                Goal::Copy(how, from) => how.replace('#', &format!("V{from}, {new}")) + ", ",
                Goal::Send(from) => format!("Out{sent} = [V{from}|Out{}], ", sent + 1),
            };
            sent += usize::from(matches!(goal, Goal::Send(_)));
        }
        let [state, next] = [&Vec::from_iter(0..width), &self.next].map(|it| joined(it, |index| format!("V{index}")));
        let (guard, [first, second]) = (self.choice.guard.text(), self.choice.results.each_ref().map(Expression::text));
        let source = format!(
            "loop([V{width}|In], {state}, Out0) :- true | {body} loop(In, {next}, Out{sent}).
             loop([], {state}, Out) :- true | Out = [{state}].
             choose(V0, V1, R) :- {guard} < V1 | R := {first}.
             otherwise.
             choose(V0, V1, R) :- true | R := {second}.
             {HELPERS}"
        );
        println!("{source}");
        load(&source)
    }

    fn run(&self, mut state: Vec<Value>, inputs: &[Value]) -> Result<Vec<Value>, Stop> {
        let mut outputs = Vec::new();
        for &input in inputs {
            state.push(input);
            for goal in &self.body {
                match *goal {
                    Goal::Assign(ref expression) => state.push(expression.value(&state)?),
                    Goal::Choose(a, b) => state.push(self.choice.value([state[a], state[b]])?),
                    Goal::Copy(_, from) => state.push(state[from]),
                    Goal::Send(from) => outputs.push(state[from]),
                }
            }
            state = self.next.iter().map(|&index| state[index]).collect();
        }
        Ok([outputs, state].concat())
    }
}

impl Choice {
    fn value(&self, variables: [Value; 2]) -> Result<Value, Stop> {
        let holds = match self.guard.value(&variables) {
            Ok(value) => value.float() < variables[1].float(),
            Err(Stop::Fault) => false,
            Err(beyond) => return Err(beyond),
        };
        self.results[usize::from(!holds)].value(&variables)
    }
}

#[test]
fn loops_on_floats_agree_with_the_model() {
    let (mut answers, mut faults) = (0, 0);
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let model = Loop::random(rng);
        let program = model.program();
        // A program keeps what its arithmetic has met. So native code starts by guessing nothing, then guesses floats
        // and is right, and then is often wrong.
        for (round, integers) in [0, 0, 30, 100].into_iter().enumerate() {
            let (width, length) = (model.next.len(), size(rng, 1..12, 30, &[3_000]));
            let values: Vec<_> = (0..width + length).map(|_| Value::random(rng, integers)).collect();
            let (state, inputs) = values.split_at(width);
            let expected = match model.run(state.to_vec(), inputs) {
                Ok(outputs) => format!("Out = [{}]", joined(outputs, Value::text)),
                Err(Stop::Fault) => "Runtime".into(),
                Err(Stop::Beyond) => continue,
            };
            *if expected == "Runtime" { &mut faults } else { &mut answers } += 1;
            let [state, inputs] = [state, inputs].map(|values| joined(values, |value| value.text()));
            let goal = format!("loop([{inputs}], {state}, Out)");
            let is_thorough = round == 2 && seed % 8 == 0 && length < 100;
            for options in if is_thorough { all_schedules(seed) } else { vec![native(1), bytecode(1)] } {
                assert_eq!(outcome(&program, &goal, &options), expected, "seed {seed}: {goal} with {options:?}");
            }
        }
    }
    assert!(answers > 250 && faults > 30, "there were {answers} answers and {faults} faults");
}
