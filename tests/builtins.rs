//! Every pure predicate gives the same answers and the same errors in every mode that can run it, and every built-in has help.

use std::collections::BTreeSet;
use std::io::{Seek, Write};
use std::process::Command;

use daigo::{ErrorKind, Mode, Options, Program};
use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::{Operators, TermView};
use daigo_term::arithmetic::Function;

/// Mode `rbu` has no order of solutions, which these need.
const NEED_ORDER: &str = "once guard ignore findall bagof setof aggregate_all predsort include";

/// Mode `saturate` has no closures and no unbound variables, and may evaluate a goal any number of times.
const NEED_SEARCH: &str = "once guard ignore findall bagof setof predsort include not forall call apply : ^ throw \
    phrase assertion maplist foldl partition map_assoc map_list_to_pairs var copy_term term_variables numbervars \
    random random_between random_member random_permutation instantiation_error type_error domain_error \
    existence_error permission_error clause";

/// Each goal, with its answers or its error.
fn cases(is_saturated: bool) -> Vec<(&'static str, BTreeSet<String>)> {
    let mut cases = Vec::<(_, BTreeSet<_>)>::new();
    for line in include_str!("builtins.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        match line.strip_prefix("    ") {
            Some(answer) if let Some(instead) = answer.strip_prefix("saturate: ") => {
                if is_saturated {
                    cases.last_mut().unwrap().1 = BTreeSet::from([instead.to_owned()]);
                }
            }
            Some(answer) => _ = cases.last_mut().unwrap().1.insert(answer.to_owned()),
            None => cases.push((line, BTreeSet::new())),
        }
    }
    cases
}

fn names_in(goal: &str) -> BTreeSet<&'static str> {
    let sentence = Reader::only_term(FileId::default(), goal, Operators::prolog()).unwrap();
    sentence.root().subterms().map(|part| part.signature().0).collect()
}

/// The error is a refusal before the run.
fn outcome(program: &Program, goal: &str, options: &Options) -> Result<BTreeSet<String>, String> {
    let headline = |error: daigo::Error| error.to_string().lines().next().unwrap().to_owned();
    let answers = program.query(goal, options).map_err(headline)?;
    let lines = answers.map(|answer| match answer {
        Ok(answer) => Ok(Some(answer.to_string()).filter(|it| !it.is_empty()).unwrap_or("true".into())),
        Err(error) if error.kind() == ErrorKind::Source => Err(headline(error)),
        Err(error) => Ok(headline(error)),
    });
    let lines = lines.collect::<Result<BTreeSet<_>, _>>()?;
    Ok(if lines.is_empty() { BTreeSet::from(["false".into()]) } else { lines })
}

/// `may_refuse` gets the goal and the reason.
fn agrees(mode: Mode, proofs: bool, may_refuse: impl Fn(&str, &str) -> bool) {
    let program = Program::from_clauses("empty.pl", "").unwrap();
    let (options, cases) = (Options::new().mode(mode).proofs(proofs), cases(mode == Mode::Saturate));
    let differences = cases.into_iter().filter_map(|(goal, expected)| match outcome(&program, goal, &options) {
        Ok(found) if found == expected => None,
        Err(reason) if may_refuse(goal, &reason) || expected.contains(&reason) => None,
        found => Some(format!("{goal}\n  expected {expected:?}\n  found {found:?}\n")),
    });
    let differences: String = differences.collect();
    assert!(differences.is_empty(), "{differences}");
}

fn uses(goal: &str, names: &str) -> bool {
    names.split_whitespace().any(|name| names_in(goal).contains(name))
}

#[test]
fn every_pure_predicate_has_a_goal() {
    let named: BTreeSet<_> = cases(false).into_iter().flat_map(|(goal, _)| names_in(goal)).collect();
    let has_solver = |name: &str| ["{}", "maximize", "minimize"].contains(&name);
    let all = daigo_resolve::public().map(|it| it.name.name());
    let missing: Vec<_> = all.filter(|name| !named.contains(name) && !has_solver(name)).collect();
    assert!(missing.is_empty(), "tests/builtins.txt has no goal for {missing:?}");
}

/// As `Name/Arity`, without quotes.
fn built_ins() -> BTreeSet<String> {
    let controls = [",/2", ";/2", "->/2", "\\+/1", "!/0", "true/0", "ifthen/2"].map(String::from);
    let predicates = daigo_prolog::public().chain(daigo_resolve::public());
    predicates.map(|it| format!("{}/{}", it.name.name(), it.arity)).chain(controls).collect()
}

#[test]
fn every_built_in_and_function_has_help() {
    let functions = Vec::from_iter(Function::ALL.iter().map(|it| format!("{}/{}", it.name(), it.arity())));
    let wanted = built_ins().into_iter().map(|it| (it, "From Prolog's topic"));
    let wanted = Vec::from_iter(wanted.chain(functions.into_iter().map(|it| (it, "An arithmetic function."))));
    let mut input = tempfile::tempfile().unwrap();
    // `:seed` prints a line that sets each text off from the next.
    wanted.iter().for_each(|(name, _)| writeln!(input, ":help {name}\n:seed").unwrap());
    input.rewind().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_daigo")).arg("--mode=kabu-wake").stdin(input).output().unwrap();
    let texts = Vec::from_iter(str::from_utf8(&output.stdout).unwrap().split_terminator("off\n"));
    assert_eq!(texts.len(), wanted.len());
    let is_lacking = |((_, origin), text): &(&(String, &str), &str)| !text.contains(origin) || text.lines().count() < 3;
    let missing = Vec::from_iter(wanted.iter().zip(texts).filter(is_lacking).map(|((name, _), _)| name));
    assert!(missing.is_empty(), "no comment describes {missing:?}");
}

#[test]
fn all_that_has_help_is_built_in() {
    let known = built_ins();
    for form in daigo_prolog::library_files().flat_map(|file| file.text.lines()).filter_map(|it| it.strip_prefix("%! "))
    {
        let goal = Reader::only_term(FileId::default(), form, Operators::prolog()).expect(form);
        let (name, arity) = goal.root().signature();
        assert!(known.contains(&format!("{name}/{arity}")), "{form}");
    }
}

#[test]
fn the_modes_that_search_run_them_all() {
    for mode in [Mode::KabuWake, Mode::Pie, Mode::Meta, Mode::Clp] {
        agrees(mode, false, |_, _| false);
    }
    agrees(Mode::KabuWake, true, |_, _| false);
}

#[test]
fn joins_run_all_that_need_no_order() {
    agrees(Mode::Rbu, false, |goal, reason| reason.contains("cannot run") && uses(goal, NEED_ORDER));
}

#[test]
fn saturation_runs_all_that_relate_ground_terms() {
    agrees(Mode::Saturate, false, |goal, reason| reason.contains("cannot run") && uses(goal, NEED_SEARCH));
}
