//! All that goals share and can change, besides the database.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use daigo_host::ledger::{Ledger, Reservation};
use daigo_host::threads::lock;
use daigo_lang::Operators;
use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use crate::heap::{Record, name_of};
use crate::streams::{Console, Streams};

/// The value of a global variable.
pub struct Global {
    pub record: Box<Record>,
    pub(super) reservation: Reservation,
}

pub struct World {
    /// What goals keep outside their machines. Each goal sets its limit.
    pub ledger: Ledger,
    pub(super) operators: Mutex<Arc<Operators>>,
    pub console: Arc<dyn Console>,
    pub streams: Mutex<Streams>,
    /// The flags that have been set.
    pub(super) flags: Mutex<FxHashMap<&'static str, Word>>,
    pub(super) is_unknown_an_error: AtomicBool,
    /// What `char_conversion/2` has made of each character that it changes.
    pub(super) conversions: Mutex<BTreeMap<char, char>>,
    pub globals: Mutex<FxHashMap<Word, Arc<Global>>>,
    /// What each of the clocks of `statistics/2` last read.
    pub(super) readings: Mutex<FxHashMap<Word, u128>>,
    pub(super) args: Vec<String>,
    pub(super) started: Instant,
}

impl World {
    pub fn new(operators: Operators, console: Arc<dyn Console>, args: Vec<String>) -> World {
        let ledger = Ledger::new(0);
        World {
            operators: Mutex::new(Arc::new(operators)),
            console: console.clone(),
            streams: Mutex::new(Streams::new(console, ledger.clone())),
            ledger,
            flags: Mutex::default(),
            is_unknown_an_error: true.into(),
            conversions: Mutex::default(),
            globals: Mutex::default(),
            readings: Mutex::default(),
            args,
            started: Instant::now(),
        }
    }

    pub fn operators(&self) -> Arc<Operators> {
        lock(&self.operators).clone()
    }

    /// Makes the changes that lead from one table to another.
    pub fn adopt_operators(&self, before: &Operators, after: &Operators) {
        let (old, new) = (Vec::from_iter(before.all()), Vec::from_iter(after.all()));
        let removed = old.iter().filter(|it| !new.contains(it)).map(|(_, kind, name)| (0, kind, name));
        let added = new.iter().filter(|it| !old.contains(it)).map(|(priority, kind, name)| (*priority, kind, name));
        let mut operators = lock(&self.operators);
        let operators = Arc::make_mut(&mut operators);
        removed.chain(added).for_each(|(priority, kind, &name)| _ = operators.declare(priority.into(), kind, name));
        if before.double_quotes != after.double_quotes {
            operators.double_quotes = after.double_quotes;
        }
    }

    pub fn is_unknown_an_error(&self) -> bool {
        self.is_unknown_an_error.load(Relaxed)
    }

    /// Whether `set_prolog_flag/2` has given a flag this value.
    pub fn has_set(&self, flag: &str, value: &str) -> bool {
        lock(&self.flags).get(flag).is_some_and(|&it| name_of(it).name() == value)
    }
}
