//! Inequalities under Prolog's control, against Fourier-Motzkin elimination.

use daigo::{Answer, Program};
use dashu_ratio::RBig;
use fastrand::Rng;

use super::{Form, admits, agrees, float, plus, ratio, solvers, text};
use crate::sizes::near;

const VARIABLES: usize = 4;

/// Each says `form >= 0`, or `form > 0` if it is strict. Forms have one more variable, for an objective.
type Store = Vec<(Form, bool)>;

enum Goal {
    Constraint(Form, &'static str),
    Maximize(Form),
    Not(Vec<Goal>),
    Or(Vec<Goal>, Vec<Goal>),
    If(Vec<Goal>, Vec<Goal>, Vec<Goal>),
    /// `call(((First, !) ; Second))`
    Cut(Vec<Goal>, Vec<Goal>),
}

/// Small integers, so that many regions are empty, thin or degenerate. In some, each variable has a unit of its own.
fn form(rng: &mut Rng, units: &[RBig]) -> Form {
    let entry = |unit: &RBig| if rng.bool() { RBig::from(rng.i64(-2..=2)) / unit } else { RBig::ZERO };
    let coefficients: Vec<_> = units.iter().map(entry).collect();
    coefficients.into_iter().chain([RBig::ZERO, RBig::from(rng.i64(-1..=3))]).collect()
}

fn goals(rng: &mut Rng, units: &[RBig], count: usize, depth: usize) -> Vec<Goal> {
    let goal = |rng: &mut Rng| {
        let inner = |rng: &mut Rng| goals(rng, units, 2, depth - 1);
        match rng.u32(..24) {
            0 if depth > 0 => Goal::Not(inner(rng)),
            1 if depth > 0 => Goal::Or(inner(rng), inner(rng)),
            2 if depth > 0 => Goal::If(inner(rng), inner(rng), inner(rng)),
            3 if depth > 0 => Goal::Cut(inner(rng), inner(rng)),
            _ => Goal::Constraint(form(rng, units), rng.choice([">=", ">=", ">=", ">=", ">=", ">", "="]).unwrap()),
        }
    };
    (0..rng.usize(1..=count)).map(|_| goal(rng)).collect()
}

/// The variables from `shown` on are hidden.
fn source(goals: &[Goal], shown: usize) -> String {
    let sum = |form: &Form| text(form, |index| format!("{}X{index}", if index < shown { "" } else { "_" }));
    let goal = |goal: &Goal| match goal {
        Goal::Constraint(form, relation) => format!("{} {relation} 0", sum(form)),
        Goal::Maximize(form) => format!("maximize({})", sum(form)),
        Goal::Not(goals) => format!("\\+ ({})", source(goals, shown)),
        Goal::Or(a, b) => format!("({} ; {})", source(a, shown), source(b, shown)),
        Goal::If(a, b, c) => format!("({} -> {} ; {})", source(a, shown), source(b, shown), source(c, shown)),
        Goal::Cut(a, b) => format!("call(({}, ! ; {}))", source(a, shown), source(b, shown)),
    };
    goals.iter().map(goal).collect::<Vec<_>>().join(", ")
}

fn negated(form: &Form) -> Form {
    form.iter().map(|it| -it.clone()).collect()
}

fn without(store: &Store, variables: impl Iterator<Item = usize>) -> Store {
    variables.fold(store.clone(), |store, variable| {
        let side = |sign: f64| store.iter().filter(move |(form, _)| float(&form[variable]) * sign > 0.0);
        let mut rest: Store = store.iter().filter(|(form, _)| form[variable].is_zero()).cloned().collect();
        for ((low, a), (high, b)) in side(1.0).flat_map(|low| side(-1.0).map(move |high| (low, high))) {
            rest.push((plus(low, &-(&low[variable] / &high[variable]), high), a | b));
        }
        // Of those that are parallel, only the tightest is kept.
        for (form, _) in &mut rest {
            let size = form[..=VARIABLES].iter().find(|it| !it.is_zero()).map_or(RBig::ONE, |it| it * it.signum());
            form.iter_mut().for_each(|it| *it /= &size);
        }
        rest.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.cmp(&a.1)));
        rest.dedup_by(|a, b| a.0[..=VARIABLES] == b.0[..=VARIABLES]);
        rest
    })
}

fn holds(store: &Store, point: &[RBig]) -> bool {
    store.iter().all(|(form, is_strict)| {
        let value = form.iter().zip(point).fold(form[VARIABLES + 1].clone(), |sum, (a, x)| sum + a * x);
        value > RBig::ZERO || (value.is_zero() && !is_strict)
    })
}

/// The least upper bound of a form, and whether it is strict.
fn supremum(store: &Store, objective: &Form) -> Option<(RBig, bool)> {
    let mut above = objective.clone();
    above[VARIABLES] = -RBig::ONE;
    let bounds = without(&[&store[..], &[(above, false)]].concat(), 0..VARIABLES);
    bounds
        .into_iter()
        .find(|(form, _)| !form[VARIABLES].is_zero())
        .map(|(mut form, is_strict)| (form.remove(VARIABLES + 1), is_strict))
}

/// The store of each answer, in Prolog's order. `None` if an optimum is missing.
fn solve(goals: &[Goal], store: &Store) -> Option<Vec<Store>> {
    let Some((goal, rest)) = goals.split_first() else { return Some(vec![store.clone()]) };
    let with = |form: &Form, relation| {
        let both = [(form.clone(), relation == ">"), (negated(form), false)];
        let store = [&store[..], &both[..1 + usize::from(relation == "=")]].concat();
        holds(&without(&store, 0..VARIABLES), &[]).then_some(store).into_iter().collect()
    };
    let stores: Vec<Store> = match goal {
        Goal::Constraint(form, relation) => with(form, *relation),
        Goal::Maximize(form) => {
            let (greatest, mut at_most) = (supremum(store, form).filter(|it| !it.1)?.0, form.clone());
            at_most[VARIABLES + 1] -= greatest;
            with(&at_most, "=")
        }
        Goal::Not(goals) => solve(goals, store)?.is_empty().then(|| store.clone()).into_iter().collect(),
        Goal::Or(a, b) => [solve(a, store)?, solve(b, store)?].concat(),
        Goal::If(a, b, c) => solve(a, store)?.first().map_or_else(|| solve(c, store), |first| solve(b, first))?,
        Goal::Cut(a, b) => {
            solve(a, store)?.first().map_or_else(|| solve(b, store), |first| Some(vec![first.clone()]))?
        }
    };
    Some(stores.iter().map(|store| solve(rest, store)).collect::<Option<Vec<_>>>()?.concat())
}

/// Whether it has exactly the right ends for each variable, and the right points.
fn describes(answer: &Answer, store: &Store, units: &[RBig], rng: &mut Rng) -> bool {
    let printed: Vec<_> = answer.constraints().map(|it| it.as_compound().unwrap()).collect();
    let has_range = |variable: usize| {
        let (name, mut form) = (format!("X{variable}"), vec![RBig::ZERO; VARIABLES + 2]);
        form[variable] = RBig::ONE;
        let ends = [supremum(store, &negated(&form)).map(|(end, is_strict)| (-end, is_strict)), supremum(store, &form)];
        let value = answer.get(&name).and_then(|it| it.as_f64());
        let found = ['>', '<'].map(|side| {
            let end = printed.iter().find(|(relation, sides)| relation.contains(side) && sides[0].to_string() == name);
            value
                .map(|it| (it, false))
                .or(end.map(|(relation, sides)| (sides[1].as_f64().unwrap(), relation.len() == 1)))
        });
        value.is_some() == (ends[0].is_some() && ends[0] == ends[1])
            && found.iter().zip(&ends).all(|pair| match pair {
                (Some(found), Some(end)) => agrees(found.0, &end.0) && found.1 == end.1,
                (found, end) => found.is_none() && end.is_none(),
            })
    };
    let projection = without(store, units.len()..VARIABLES);
    let has_point = |_| {
        let point: Vec<_> = units.iter().map(|unit| ratio(rng.i64(-4..=4), 2) * unit).collect();
        admits(answer, &point.iter().map(float).collect::<Vec<_>>()) == holds(&projection, &point)
    };
    (0..units.len()).all(has_range) && (0..60).all(has_point)
}

#[test]
fn ranges_optima_and_control_agree_with_exact_arithmetic() {
    let (program, mut kinds) = (Program::from_clauses("none.pl", "").unwrap(), [0; 4]);
    for seed in 0..2000 {
        let mut rng = Rng::with_seed(seed);
        let unit =
            |_| if seed % 4 == 0 { ratio(10i64.pow(rng.u32(..9)), 3 * 10i64.pow(rng.u32(..9))) } else { RBig::ONE };
        let units: Vec<_> = (0..VARIABLES).map(unit).collect();
        let (mut goals, shown) = (goals(&mut rng, &units, 12, 2), rng.usize(1..=VARIABLES));
        goals.extend((0..rng.usize(..5).saturating_sub(2)).map(|_| Goal::Maximize(form(&mut rng, &units))));
        let (goal, expected) = (source(&goals, shown), solve(&goals, &Store::new()));
        for options in solvers(seed) {
            let answers: Result<Vec<_>, _> = program.query(&goal, &options).unwrap().collect();
            let mut describes = |answer: &Answer, store: &Store| describes(answer, store, &units[..shown], &mut rng);
            let is_right = match (&answers, &expected) {
                (Ok(answers), Some(stores)) => {
                    answers.len() == stores.len()
                        && stores.iter().all(|store| answers.iter().any(|answer| describes(answer, store)))
                }
                (Err(error), None) => error.to_string().contains("optimum"),
                _ => false,
            };
            let found = answers.map(|all| all.iter().map(Answer::to_string).collect::<Vec<_>>());
            assert!(is_right, "seed {seed}, {options:?}\n{goal}\n{found:#?}");
        }
        let optimises = matches!(goals.last(), Some(Goal::Maximize(_)));
        kinds[expected.map_or(0, |stores| if stores.is_empty() { 1 } else { 2 + usize::from(optimises) })] += 1;
    }
    assert!(kinds.iter().all(|&count| count > 50), "no optimum, no answer, answers, and optima: {kinds:?}");
}

/// An answer with more than 200 inequalities is no longer simplified. These are too many for the model above, so
/// points are tried instead.
#[test]
fn many_inequalities_admit_just_the_points_that_satisfy_them() {
    let (program, mut outcomes) = (Program::from_clauses("none.pl", "").unwrap(), [0; 2]);
    for (seed, threshold) in (0..).zip([30, 30, 200, 200, 200, 250]) {
        let rng = &mut Rng::with_seed(seed);
        let count = near(rng, threshold);
        let row = |_| [rng.i64(-99..=99), rng.i64(-99..=99), rng.i64(-99..=99), rng.i64(2000..2400)];
        let rows = Vec::from_iter((0..count).map(row));
        let inequality = |row: &[i64; 4]| text(&row.map(RBig::from).into(), |index| format!("X{index}")) + " >= 0";
        let goal = format!("{{{}}}", Vec::from_iter(rows.iter().map(inequality)).join(", "));
        let answer = program.query(&goal, &solvers(seed)[0]).unwrap().next().unwrap().unwrap();
        for _ in 0..200 {
            let point = [(); 3].map(|()| rng.i64(-16..=16));
            let holds = rows.iter().all(|row| row[3] + point.iter().zip(row).map(|(x, a)| x * a).sum::<i64>() >= 0);
            assert_eq!(admits(&answer, &point.map(|x| x as f64)), holds, "seed {seed}: {point:?}");
            outcomes[usize::from(holds)] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 100), "outside and inside: {outcomes:?}");
}
