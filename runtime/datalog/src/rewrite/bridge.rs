//! Spares a rule the copy of a divided relation. If that is joined with a loaded one, its owners do the join, and send only
//! the result on to the owners of the rule's pivot.

use rustc_hash::FxHashMap;

use crate::rule::{Keep, Kind, Literal, Operand, Pattern, Program, Relation, RelationId, Role, Rule, Variable};

/// The result is stored, so the join must not multiply the facts by more than this, on average and at worst.
const MEAN_FAN_OUT: usize = 2;
const MAX_FAN_OUT: usize = 16;

/// What [`is_sparse`] has said of each relation and column.
pub type Sparse = FxHashMap<(RelationId, usize), bool>;

/// Replaces two literals by one that starts with the pivot. `None` if no two are fit for that.
pub fn bridge(rule: &mut Rule, pivot: Variable, program: &mut Program, sparse: &mut Sparse) -> Option<()> {
    let [far, loaded] = ends(rule, pivot, program, sparse)?;
    let relation = |at: usize| rule.body[at].pattern().map(|it| &program.relations[it.relation]);
    let (name, predicate) =
        (format!("{}_via_{}", relation(far)?.name, relation(loaded)?.name), relation(far)?.predicate);
    let body: Vec<_> = [far.max(loaded), far.min(loaded)].map(|at| rule.body.remove(at)).into();
    let mut needed: Vec<_> = rule.body.iter().flat_map(Literal::variables).collect();
    needed.extend(rule.head.variables());
    let mut carried = vec![pivot];
    for variable in body.iter().flat_map(Literal::variables).filter(|it| needed.contains(it)) {
        carried.extend((!carried.contains(&variable)).then_some(variable));
    }
    let relation =
        Relation { predicate, is_divided: true, ..Relation::new(name, carried.len(), Keep::First, Role::Auxiliary) };
    let head = Pattern { relation: program.add(relation), args: carried.into_iter().map(Operand::Variable).collect() };
    rule.body.push(Kind::Match(head.clone()).into());
    program.rules.push(Rule { head, body, variables: rule.variables, origin: rule.origin.clone() });
    Some(())
}

/// The places in the body of a literal that would need a copy, and of a loaded one that shares its first variable.
fn ends(rule: &Rule, pivot: Variable, program: &Program, sparse: &mut Sparse) -> Option<[usize; 2]> {
    let relation = |pattern: &Pattern| &program.relations[pattern.relation];
    // A bag counts each way of deriving a fact, and a bridge is a set.
    if relation(&rule.head).keep == Keep::All {
        return None;
    }
    let pivot = Operand::Variable(pivot);
    let patterns = || rule.body.iter().enumerate().filter_map(|(at, literal)| Some((at, literal.pattern()?)));
    let is_far = |it: &Pattern| relation(it).is_divided && relation(it).keep == Keep::First && it.args[0] != pivot;
    patterns().filter(|(_, it)| is_far(it) && it.args[0].variable().is_some()).find_map(|(at, far)| {
        let mut is_fit = |other: &Pattern| {
            let column = other.args.iter().position(|&arg| arg == far.args[0]);
            (far.args.contains(&pivot) || other.args.contains(&pivot))
                && column.is_some_and(|column| {
                    *sparse.entry((other.relation, column)).or_insert_with(|| is_sparse(relation(other), column))
                })
        };
        patterns().find(|(_, other)| is_fit(other)).map(|(loaded, _)| [at, loaded])
    })
}

/// Whether it is loaded, and few of its facts have the same value in this column.
fn is_sparse(relation: &Relation, column: usize) -> bool {
    let Role::Base(blocks) = &relation.role else { return false };
    let mut counts = FxHashMap::<_, usize>::default();
    let is_within_bounds = blocks.iter().flat_map(|block| block.chunks_exact(relation.width)).all(|row| {
        let count = counts.entry(row[column]).or_default();
        *count += 1;
        *count <= MAX_FAN_OUT
    });
    is_within_bounds && counts.values().sum::<usize>() <= MEAN_FAN_OUT * counts.len()
}
