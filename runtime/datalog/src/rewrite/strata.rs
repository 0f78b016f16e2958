//! The order of saturations: a relation is complete before any rule negates it or aggregates over it.

use daigo_kb::Fallible;
use daigo_kb::clause::Texts;
use daigo_lang::Diagnostic;
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::rule::{Keep, Kind, Literal, Program, RelationId, Rule, literals, patterns};

pub struct Strata {
    /// The relations that depend on each other, after all those that they depend on.
    pub all: Vec<Vec<RelationId>>,
    /// The stratum of each relation.
    pub of: Vec<usize>,
}

impl Strata {
    /// `families` has the stratum that a relation had before it was rewritten. Until the best values of a relation are
    /// final, only its own family may read them.
    pub fn of(program: &Program, families: &[Option<usize>], texts: &Texts) -> Fallible<Strata> {
        let mut graph = DiGraph::<(), (), usize>::default();
        program.relations.iter().for_each(|_| _ = graph.add_node(()));
        for rule in &program.rules {
            patterns(&rule.body).for_each(|it| _ = graph.add_edge(rule.head.relation.into(), it.relation.into(), ()));
        }
        let all: Vec<Vec<_>> =
            kosaraju_scc(&graph).into_iter().map(|nodes| nodes.into_iter().map(NodeIndex::index).collect()).collect();
        let mut of = vec![0; program.relations.len()];
        all.iter().enumerate().for_each(|(stratum, own)| own.iter().for_each(|&relation| of[relation] = stratum));

        for rule @ Rule { head, body, .. } in &program.rules {
            for (literal, within) in literals(body) {
                let Some(read) = literal.pattern().map(|it| it.relation) else { continue };
                let family = |relation: RelationId| families.get(relation).copied().flatten();
                let is_of_other_family = family(head.relation).is_some_and(|own| Some(own) != family(read));
                let is_early = is_of_other_family && matches!(program.relations[read].keep, Keep::Best(_));
                if of[read] == of[head.relation] && (within.is_some() || is_early) {
                    let way = astar(&graph, read.into(), |node| node.index() == head.relation, |_| 1, |_| 0);
                    let cycle = way.into_iter().flat_map(|(_, way)| way).map(NodeIndex::index);
                    return Err(unstratified(program, rule, within.unwrap_or(literal), cycle, texts).into());
                }
            }
        }
        Ok(Strata { all, of })
    }
}

fn unstratified(
    program: &Program,
    rule: &Rule,
    literal: &Literal,
    cycle: impl Iterator<Item = RelationId>,
    texts: &Texts,
) -> Diagnostic {
    const MOST_NAMES: usize = 20;
    let means = match &literal.kind {
        Kind::Aggregate(aggregate) if aggregate.is_negation() => "a negation",
        _ => "an aggregate",
    };
    let own = program.relations[rule.head.relation].title();
    let mut names: Vec<_> = cycle.map(|relation| program.relations[relation].title()).collect();
    if names.len() > MOST_NAMES {
        names.splice(MOST_NAMES / 2..names.len() - MOST_NAMES / 2, ["...".into()]);
    }
    let error = Diagnostic::error(format!("{own} depends on itself through {means}"))
        .note(format!("the cycle is {own} -> {}", names.join(" -> ")))
        .help(match means {
            "a negation" => "a relation must be complete before it is negated",
            _ => "for a least or a greatest value in a recursion, declare `:- table name(_, _, min).`",
        });
    rule.origin.blame(error, literal.goal, "the cycle passes through this", texts)
}
