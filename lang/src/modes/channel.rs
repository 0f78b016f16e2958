//! Makes each variable a channel from one of its occurrences to the others, and finds those that cannot be one.

use rustc_hash::FxHashSet;

use super::graph::{Conflict, Flow, Graph, Mode};
use super::variable::{Occurrence, Side, Variable};
use super::warning::Fault;
use super::{Analysis, HEAD};
use crate::Span;

/// How often the variables that have several readers are gone through, each of which can settle others.
const ROUNDS: usize = 8;

/// A fault, unless its modes turn out to be mixed.
struct Suspicion<'v, 'p> {
    variable: &'v Variable<'p>,
    /// As the occurrences have them, or some parts of those.
    ends: Vec<Occurrence>,
    is_part: bool,
}

#[derive(Default)]
struct Findings<'v, 'p> {
    suspicions: Vec<Suspicion<'v, 'p>>,
    /// The clauses that write an argument which others read.
    reversed: FxHashSet<Span>,
}

impl<'p> Analysis<'p> {
    pub(super) fn connect(&mut self, variables: &[Variable<'p>]) {
        let (mut singles, mut pairs, mut broadcasts) = (Vec::new(), Vec::new(), Vec::new());
        for variable in variables {
            let (probes, mut ends): (Vec<Occurrence>, Vec<_>) =
                variable.occurrences.iter().partition(|it| it.side == Side::Probe);
            ends.extend(probes.first().filter(|_| ends.len() < 2));
            match ends[..] {
                [only] => singles.push((variable, only)),
                [a, b] => pairs.push((variable, [a, b], probes)),
                _ => broadcasts.push((variable, ends, probes)),
            }
        }
        let (graph, mut findings) = (&mut self.graph, Findings::default());
        // A variable that only passes an argument on is seldom the one at fault, so those settle the modes first.
        pairs.sort_by_key(|(_, ends, _)| ends.map(|end| end.side) != [Side::Head, Side::Recursion]);
        for (variable, ends, probes) in pairs {
            findings.join(graph, variable, ends);
            add_readers(graph, ends[0].mode, &probes);
        }
        singles.into_iter().for_each(|(variable, only)| self.note_loose_end(variable, only));
        let graph = &mut self.graph;
        for _ in 0..ROUNDS {
            broadcasts.retain(|(_, ends, probes)| !broadcast(graph, ends, probes));
        }
        for (variable, ends, _) in broadcasts {
            let writers = ends.iter().filter(|end| end.side != Side::Head && graph.flow(end.mode) == Flow::Supplies);
            match writers.take(2).copied().collect::<Vec<_>>()[..] {
                [a, b] => {
                    let copies = [a, b].map(|end| Occurrence { mode: graph.copy(end.mode, false), ..end });
                    findings.join(graph, variable, copies);
                }
                _ => findings.suspicions.push(Suspicion { variable, ends, is_part: false }),
            }
        }
        for suspicion @ Suspicion { variable, ends, is_part } in &findings.suspicions {
            let is_two_way = findings.reversed.contains(&variable.home.clause.span) && variable.home.has_selector();
            if let Some(fault) =
                suspicion.fault(&mut self.graph).filter(|_| !(is_two_way && ends[0].side == Side::Head))
            {
                self.warn(variable, *is_part, &fault);
            }
        }
    }
}

impl<'v, 'p> Findings<'v, 'p> {
    /// Makes two occurrences the ends of one channel.
    fn join(&mut self, graph: &mut Graph, variable: &'v Variable<'p>, [a, b]: [Occurrence; 2]) {
        graph.unify(a.mode, !b.mode, |graph, Conflict { modes: [first, second], is_part }| {
            let ends = vec![Occurrence { mode: first, ..a }, Occurrence { mode: !second, ..b }];
            let suspicion = Suspicion { variable, ends, is_part };
            let is_fault = (a.side, b.side) != (Side::Head, Side::Recursion) && suspicion.fault(graph).is_some();
            let is_reversed = !is_fault && a.side == Side::Head && graph.flow(first) == Flow::Supplies;
            self.reversed.extend(is_reversed.then_some(variable.home.clause.span));
            self.suspicions.extend(is_fault.then_some(suspicion));
            is_fault
        });
    }
}

fn add_readers(graph: &mut Graph, mode: Mode, probes: &[Occurrence]) {
    for probe in probes {
        let reader = graph.evidence(probe.mode).clone();
        graph.learn(mode, Flow::Unknown, &reader);
    }
}

/// Connects the one occurrence that supplies a variable with all the others. False if it is not known which that is.
fn broadcast(graph: &mut Graph, ends: &[Occurrence], probes: &[Occurrence]) -> bool {
    // To pass an argument on in its own place says nothing.
    let passed_on = !graph.find(ends[0].mode);
    let ends: Vec<_> = ends.iter().filter(|end| graph.find(end.mode) != passed_on).collect();
    let flows: Vec<_> = ends.iter().map(|end| graph.flow(end.mode)).collect();
    let with = |flow| ends.iter().zip(&flows).filter(|(_, it)| **it == flow).map(|(end, _)| end.mode).collect();
    let [suppliers, unknown, mixed]: [Vec<_>; 3] = [Flow::Supplies, Flow::Unknown, Flow::Mixed].map(with);
    let source = match (&suppliers[..], &unknown[..], &mixed[..]) {
        (&[source], _, []) | ([], &[source], []) => source,
        _ => return false,
    };
    // Readers may differ in what they ignore, so each side learns from a copy of the other.
    for end in ends.iter().rev().filter(|end| end.mode != source) {
        let demands = graph.copy(end.mode, false);
        graph.unify(source, !demands, |_, _| false);
        if end.side == Side::Head {
            // The caller may fill what the source leaves empty.
            graph.known_part(source, HEAD).into_iter().for_each(|slot| graph.evidence(slot).is_ignored = true);
            let offer = graph.copy(source, true);
            graph.unify(end.mode, !offer, |_, _| false);
        }
    }
    add_readers(graph, source, probes);
    true
}

/// Whether it writes only the cells of a list, to get at the elements, as `maplist/4` does with its second input.
fn is_skeleton(graph: &mut Graph, mode: Mode) -> bool {
    graph.known_part(mode, HEAD).is_some_and(|element| match graph.flow(element) {
        Flow::Unknown => graph.evidence(element).is_passed_to_closure,
        flow => flow == Flow::Takes,
    })
}

impl Suspicion<'_, '_> {
    fn fault(&self, graph: &mut Graph) -> Option<Fault> {
        let seen = |end: &Occurrence| (*end, graph.flow(end.mode), graph.evidence(end.mode).clone());
        let (ends, home): (Vec<_>, _) = (self.ends.iter().map(seen).collect(), &self.variable.home);
        if let [(first, Flow::Supplies, a), (second, Flow::Supplies, b)] = &ends[..] {
            return match first.side {
                Side::Guard => None,
                _ if [first, second].iter().any(|end| is_skeleton(graph, end.mode)) => None,
                Side::Head => {
                    let is_beside = |pattern: &Span| !home.holds(*pattern) && !self.is_part && !home.is_fallback;
                    let pattern = a.pattern_like(b).filter(is_beside)?;
                    Some(Fault::ResultInHead { reader: home.partner_at(pattern)?, pattern, writer: second.span })
                }
                _ => a.clashes_with(b, self.is_part).then(|| {
                    Fault::TwoWriters(
                        [(first, a), (second, b)].map(|(end, it)| (end.span, it.writer_of_end.or(it.writer))),
                    )
                }),
            };
        }
        let is_written = self.is_part && ends.iter().any(|(_, _, evidence)| evidence.writer.is_some());
        let is_circuit = ends.iter().all(|(_, _, evidence)| evidence.only_compares);
        if is_written || is_circuit || home.ends_the_run || ends.iter().any(|(_, flow, _)| *flow != Flow::Takes) {
            return None;
        }
        let reader = ends.iter().rev().find_map(|(_, _, evidence)| evidence.reader)?;
        Some(match &ends[0] {
            (end, _, evidence) if end.side == Side::Head && !self.is_part && evidence.writer.is_some() => {
                Fault::Forgotten { at: end.span, is_stream: false, writer: evidence.writer, reader: Some(reader) }
            }
            _ => Fault::Unwritten { places: ends.iter().map(|(end, ..)| end.span).collect(), reader },
        })
    }
}
