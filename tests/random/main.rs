//! Seeded random programs, each checked against a plain model of its meaning, under every kind of schedule.

mod arithmetic;
mod blame;
mod bodies;
mod clauses;
mod collector;
mod datalog;
mod files;
mod floats;
mod flow;
mod horn;
mod json;
mod kl1;
mod library;
mod linear;
mod loops;
mod machines;
mod maps;
mod networks;
#[cfg(feature = "mpi")]
mod ranks;
mod servers;
mod sizes;
mod sql;
mod stepper;
mod streams;
mod tables;
mod terms;
mod text;

use daigo::{Engine, Options, Program};
use daigo_ghc::Stress;

fn load(source: &str) -> Program {
    Program::from_source("random.ghc", source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn options(workers: usize) -> Options {
    static BASE: std::sync::LazyLock<Options> = std::sync::LazyLock::new(|| Options::new().max_memory(1 << 30));
    BASE.clone().jobs(workers)
}

fn native(workers: usize) -> Options {
    options(workers).engine(Engine::Native)
}

fn bytecode(workers: usize) -> Options {
    options(workers).engine(Engine::Bytecode)
}

/// Schedules with nothing but the program's own events.
fn plain_schedules(seed: u64) -> Vec<Options> {
    vec![bytecode(1), native(1), options(2), native(8), options(1).seed(seed)]
}

/// Schedules that cost little more than the program itself. Under stress, the default engine mixes the other two.
fn schedules(seed: u64) -> Vec<Options> {
    let sharing = [bytecode(2), options(8), native(1).seed(!seed)].map(|it| it.__stress(Stress::Sharing));
    plain_schedules(seed).into_iter().chain(sharing).collect()
}

/// Those, and the ones that audit the whole heap after every reduction.
fn all_schedules(seed: u64) -> Vec<Options> {
    let collecting = [bytecode(2), native(2), options(8), options(1).seed(seed)];
    schedules(seed).into_iter().chain(collecting.map(|it| it.__stress(Stress::Collecting))).collect()
}

/// The answer, or the kind of error.
fn outcome(program: &Program, goal: &str, options: &Options) -> String {
    program.run(goal, options).map_or_else(|error| format!("{:?}", error.kind()), |answer| answer.to_string())
}

/// The same on one worker, where both engines must agree to the letter of the message.
fn common_outcome(program: &Program, goal: &str) -> String {
    let [interpreted, compiled] = [bytecode(1), native(1)].map(|options| match program.run(goal, &options) {
        Ok(answer) => (answer.to_string(), String::new()),
        Err(error) => (format!("{:?}", error.kind()), error.to_string()),
    });
    assert_eq!(compiled, interpreted, "native code and bytecode differ on {goal}");
    interpreted.0
}
