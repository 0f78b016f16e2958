//! Flat GHC, and knowledge bases, on all cores.
//!
//! Load a [`Program`], run a goal, and read its [`Answer`]:
//!
//! ```
//! use daigo::{ErrorKind, Options, Program};
//!
//! let program = Program::from_source(
//!     "squares.ghc",
//!     "square(X, Y) :- true | Y := X * X.",
//! )?;
//! let options = Options::new().jobs(2);
//!
//! let answer = program.run("numlist(1, 3, _Ns), maplist(square, _Ns, Squares)", &options)?;
//! assert_eq!(answer.to_string(), "Squares = [1,4,9]");
//! let squares = answer.get("Squares").and_then(|value| value.elements()).unwrap();
//! assert_eq!(squares[2].as_i64(), Some(9));
//!
//! let stuck = program.run("square(X, Y)", &options).unwrap_err();
//! assert_eq!(stuck.kind(), ErrorKind::Deadlock);
//! # Ok::<(), daigo::Error>(())
//! ```
//!
//! Horn clauses, tables and [`Store`]s make a knowledge base, to which [`Program::query`] gives all [`Answers`]:
//!
//! ```
//! use daigo::{Options, Program};
//!
//! let family = Program::from_clauses(
//!     "family.pl",
//!     "parent(f1, f2).  parent(f2, f3).
//!      grandparent(X, Z) :- parent(X, Y), parent(Y, Z).",
//! )?;
//! let answers: Vec<_> = family.query("grandparent(X, f3)", &Options::new().proofs(true))?.collect::<Result<_, _>>()?;
//! assert_eq!(answers[0].to_string(), "X = f1");
//! let proof: Vec<_> = answers[0].proof().map(|(depth, goal)| format!("{depth} {goal}")).collect();
//! assert_eq!(proof, ["0 grandparent(f1,f3)", "1 parent(f1,f2)", "1 parent(f2,f3)"]);
//! # Ok::<(), daigo::Error>(())
//! ```
//!
//! By default that is Prolog, on all cores and in Prolog's order. [`Mode::Pie`] can search in other orders:
//!
//! ```
//! use daigo::{Mode, Options, Program};
//!
//! let numbers = Program::from_clauses("numbers.pl", "natural(s(N)) :- natural(N).  natural(0).")?;
//! let options = Options::new().jobs(1).mode(Mode::Pie).set("search", "breadth-first")?;
//! assert_eq!(numbers.query("natural(N)", &options)?.next().unwrap()?.to_string(), "N = 0");
//! # Ok::<(), daigo::Error>(())
//! ```
//!
//! In [`Mode::Clp`], arithmetic is solved for its unknowns:
//!
//! ```
//! use daigo::{Mode, Options, Program};
//!
//! let ohm = Program::from_clauses("ohm.pl", "ohm(Amps * Ohms, Amps, Ohms).")?;
//! let answer = ohm.query("ohm(12, I, 8), ohm(V, J, 8), J =< I", &Options::new().mode(Mode::Clp))?.next().unwrap()?;
//! assert_eq!(answer.get("I").and_then(|value| value.as_f64()), Some(1.5));
//! let constraints: Vec<_> = answer.constraints().map(|constraint| constraint.to_string()).collect();
//! assert_eq!(constraints, ["V=<12.0", "J=0.125*V", "J=<1.5"]);
//! # Ok::<(), daigo::Error>(())
//! ```
//!
//! [`Mode::Saturate`] derives each answer once, whatever the recursion, and [`Program::sql`] reads the same relations:
//!
//! ```
//! use daigo::{Mode, Options, Program};
//!
//! let graph = Program::from_clauses(
//!     "graph.pl",
//!     "edge(a, b).  edge(b, a).  edge(b, c).
//!      path(From, To) :- path(From, Via), edge(Via, To).
//!      path(From, To) :- edge(From, To).",
//! )?;
//! assert_eq!(graph.query("path(a, To)", &Options::new().mode(Mode::Saturate))?.count(), 3);
//! let row = graph.sql("SELECT COUNT(*) AS paths FROM path", &Options::new())?.next().unwrap()?;
//! assert_eq!(row.get("paths").and_then(|value| value.as_i64()), Some(6));
//! # Ok::<(), daigo::Error>(())
//! ```
//!
//! A program's streams read and write the process's own files and console, unless it is given a [`MemoryHost`]. What is
//! documented here stays compatible in every later release; the `daigo-*` crates beneath are internal.
//!
//! # Features
//!
//! All of these are on by default. Without them, GHC and KL1 still run as bytecode, and so do Prolog and Datalog.
//!
//! | Feature | Adds |
//! |---|---|
//! | `native` | machine code for hot GHC procedures, by Cranelift |
//! | `store` | [`Store`], and `.kb` files |
//! | `sql` | the parser behind [`Program::sql`] |
//! | `clp` | the solvers behind [`Mode::Clp`] |
//! | `cli` | the command `daigo` |
//! | `machines` | `daigo simulate` |
#![forbid(unsafe_code)]
#![warn(missing_docs)]
// Some of what the commands use lies beside the API. The full build finds what nothing uses.
#![cfg_attr(not(all(feature = "machines", feature = "store")), allow(dead_code, unused_imports))]

mod answer;
mod answers;
mod api;
#[cfg(feature = "store")]
mod audit;
#[cfg(feature = "cli")]
mod cli;
mod constraints;
mod draft;
mod engine;
mod error;
mod goal;
mod memory_host;
mod options;
mod parameters;
mod program;
mod query;
#[cfg(feature = "machines")]
mod read_only_host;
#[cfg(feature = "cli")]
mod report;
mod statistics;
#[cfg(feature = "store")]
mod store;

pub use answer::{Answer, Value};
pub use answers::Answers;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __main;
pub use error::{Error, ErrorKind};
pub use memory_host::MemoryHost;
pub use options::{Engine, Mode, Options, Solver};
pub use program::Program;
#[cfg(feature = "store")]
pub use store::Store;
