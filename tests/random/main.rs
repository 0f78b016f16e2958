//! Seeded random programs, each checked against a plain model of its meaning, under every kind of schedule.

mod bodies;
mod clauses;
mod horn;
mod kl1;
mod library;
mod linear;
mod networks;

use daigo::{Options, Program};
use daigo_ghc::Stress;

fn load(source: &str) -> Program {
    Program::from_source("random.ghc", source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn options(workers: usize) -> Options {
    static BASE: std::sync::LazyLock<Options> = std::sync::LazyLock::new(|| Options::new().max_memory(1 << 30));
    BASE.clone().jobs(workers)
}

/// Schedules that cost little more than the program itself.
fn schedules(seed: u64) -> Vec<Options> {
    let sharing = |workers| options(workers).__stress(Stress::Sharing);
    vec![options(1), options(2), options(8), options(1).seed(seed), options(1).seed(!seed), sharing(2), sharing(8)]
}

/// Those, and the ones that audit the whole heap after every reduction.
fn all_schedules(seed: u64) -> Vec<Options> {
    let collecting =
        [options(1), options(2), options(8), options(1).seed(seed)].map(|it| it.__stress(Stress::Collecting));
    schedules(seed).into_iter().chain(collecting).collect()
}

/// The answer, or the kind of error.
fn outcome(program: &Program, goal: &str, options: &Options) -> String {
    program.run(goal, options).map_or_else(|error| format!("{:?}", error.kind()), |answer| answer.to_string())
}
