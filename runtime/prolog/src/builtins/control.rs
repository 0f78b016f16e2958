//! What the library's control predicates are made of: exceptions and bags.

use daigo_builtins::library::goal_arguments;
use daigo_kb::clause::is_control;
use daigo_kb::term::Symbol;
use daigo_term::word::Word;

use super::arguments::Arguments;
use super::{Kind, Table};
use crate::fault::{Done, Fault};
use crate::heap::count;
use crate::machine::{Bag, Machine, cost};

pub(super) fn define(table: &mut Table) {
    table.pure("$rethrow", |_, [ball]| Err(Fault::Rethrown(ball)));
    table.add(Kind::Control, "$caught", |m, [ball]| {
        let Some(record) = m.thrown.as_mut().and_then(|thrown| thrown.ball.take()) else { return Ok(false) };
        let caught = m.heap.load(&record);
        m.give(ball, caught)
    });
    table.add(Kind::Control, "$exit_catch", |m, [level]| {
        m.drop_choice(level.address());
        Ok(true)
    });
    table.ordered("halt", |_, []| Err(Fault::Halt(0)));
    table.ordered("halt", |m, [status]| Err(Fault::Halt(m.integer(status)? as u8)));

    table.add(Kind::Control, "$add_to_bag", |m, [level, term]| {
        m.afford_term(term, cost::RECORD)?;
        let bytes = m.bags.add(level.address(), &mut m.recorder, &mut m.heap, Some(term));
        m.note_taken(bytes);
        Ok(true)
    });
    table.add(Kind::Control, "$add_to_bag", |m, [level]| {
        m.bags.add(level.address(), &mut m.recorder, &mut m.heap, None);
        Ok(true)
    });
    table.add(Kind::Control, "$close_bag", |m, [level, list, tail]| {
        m.afford(m.bags.get(level.address()).map_or(0, Bag::list_bytes))?;
        let found = m.heap.load_list(m.bags.take(level.address()).records(), tail);
        m.give(list, found)
    });
    table.add(Kind::Control, "$close_bag", |m, [level, total]| {
        let found = m.bags.take(level.address()).count;
        m.give(total, count(found))
    });

    table.pure("$goal_places", goal_places);
}

/// The arguments of a control construct or a built-in that are goals as they stand, from 0. It fails if there are none.
fn goal_places(m: &mut Machine, [goal, list]: [Word; 2]) -> Done {
    let functor = m.heap.functor(goal).map(Symbol).filter(|functor| !m.program.defines(functor.0));
    let places: Vec<_> = match functor.and_then(Symbol::indicator) {
        Some(indicator) if is_control(indicator.into()) => (0..indicator.arity).map(count).collect(),
        Some(indicator) => goal_arguments(indicator).into_iter().filter(|it| it.1 == 0).map(|it| count(it.0)).collect(),
        None => Vec::new(),
    };
    Ok(!places.is_empty() && m.give_list(list, places)?)
}
