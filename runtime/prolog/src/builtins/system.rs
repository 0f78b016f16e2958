//! Global variables, clocks and the environment.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use daigo_host::threads::lock;
use daigo_lang::Number;
use daigo_term::arithmetic::processor_time;
use daigo_term::word::Word;

use super::arguments::Arguments;
use super::{Global, Table};
use crate::fault::{Done, Fault};
use crate::heap::count;
use crate::machine::Machine;

pub(super) fn define(table: &mut Table) {
    table.ordered("nb_setval", |m, [key, value]| {
        m.atom_of(key)?;
        let (record, bytes) = m.record_to_keep(value)?;
        let mut globals = lock(&m.program.world.globals);
        match globals.get_mut(&key).and_then(Arc::get_mut) {
            // A counter is set all the time, and mostly keeps its size.
            Some(global) => {
                global.record = record;
                global.reservation.resize(bytes);
            }
            None => {
                let reservation = m.program.world.ledger.reserve(bytes);
                globals.insert(key, Arc::new(Global { record, reservation }));
            }
        }
        Ok(true)
    });
    table.ordered("nb_getval", |m, [key, value]| {
        m.atom_of(key)?;
        let found = m.load_global(key)?;
        m.give(value, found)
    });
    table.ordered("statistics", statistics);
    table.ordered("get_time", |m, [time]| {
        m.give_number(time, &Number::Float(UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()))
    });
    table.ordered("getenv", |m, [name, value]| {
        let found = m.program.world.console.host().variable((*m.text(name)?).as_ref());
        found.and_then(|text| text.into_string().ok()).map_or(Ok(false), |text| m.give_atom(value, &text))
    });
    table.ordered("exists_file", |m, [path]| Ok(m.program.world.console.host().is_file((*m.text(path)?).as_ref())));
}

fn statistics(m: &mut Machine, [key, value]: [Word; 2]) -> Done {
    let time = match m.atom_of(key)?.name() {
        "cputime" | "process_cputime" => return m.give_number(value, &Number::Float(processor_time().as_secs_f64())),
        "inferences" => return m.give(value, count(m.all_inferences() as usize)),
        "runtime" => processor_time().as_millis(),
        "walltime" => m.program.world.started.elapsed().as_millis(),
        "real_time" => UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().into(),
        _ => return Err(Fault::Domain("statistics_key", key)),
    };
    let earlier = lock(&m.program.world.readings).insert(key, time).unwrap_or(0);
    m.give_list(value, vec![count(time as usize), count(time.saturating_sub(earlier) as usize)])
}
