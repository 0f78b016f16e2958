//! The ground facts of a predicate, as rows.

use std::sync::Arc;

use daigo_kb::clause::{Clause, Place};
use daigo_kb::packed::{Block, Pool, Value, value};
use daigo_kb::term::Symbol;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Term, TermView};

const BLOCK: usize = 1 << 16;

type Clauses = Vec<(Term, Place)>;

/// The rows, and the other clauses.
pub fn import(knowledge: &Knowledge, functor: Symbol, pool: &Pool) -> Fallible<(Vec<Block>, Clauses)> {
    let mut blocks = knowledge.packed.blocks.get(&functor).cloned().unwrap_or_default();
    let (mut rows, mut others) = (Vec::new(), Vec::new());
    knowledge.relation(functor).into_iter().try_for_each(|relation| {
        relation.for_each(|_, clause| {
            let start = rows.len();
            if clause.is_rule() || add_row(clause, pool, &mut rows).is_none() {
                rows.truncate(start);
                others.push((clause.term(), clause.place()));
            }
            blocks.extend((rows.len() >= BLOCK).then(|| Arc::new(rows.split_off(0))));
            Ok(())
        })
    })?;
    blocks.extend((!rows.is_empty()).then(|| Arc::new(rows)));
    Ok((blocks, others))
}

/// `None` if the fact has a variable.
fn add_row(fact: Clause<'_>, pool: &Pool, rows: &mut Vec<Value>) -> Option<()> {
    let mut code = fact.cursor();
    let arity = code.symbol().arity();
    rows.extend((arity == 0).then_some(value::ZERO));
    for done in 0..arity {
        let symbol = code.symbol();
        rows.push(match symbol.indicator() {
            Some(atom) if atom.arity == 0 => value::atom(atom.name),
            _ if let Some(n) = symbol.as_int() => pool.number(daigo_lang::Number::Int(n)),
            _ if symbol.is_boxed() => pool.number(code.number()),
            _ => {
                let term = fact.term();
                let mut rest = term.root().args().skip(done);
                return rest.try_for_each(|arg| pool.import(arg, |_| None).map(|it| rows.push(it)));
            }
        });
    }
    Some(())
}
