//! Makes each variable a channel from one of its occurrences to the others, and finds those that cannot be one.

use super::Analysis;
use super::clause::{Occurrence, Side, Variable};
use super::graph::{Conflict, Flow, Graph, Mode};
use super::warning::Fault;

/// How often the variables that have several readers are gone through, each of which can settle others.
const ROUNDS: usize = 8;

/// A fault, unless its modes turn out to be mixed.
struct Suspicion<'v, 'p> {
    variable: &'v Variable<'p>,
    /// As the occurrences have them, or some parts of those.
    ends: Vec<Occurrence>,
    is_part: bool,
}

impl<'p> Analysis<'p> {
    pub(super) fn connect(&mut self, variables: Vec<Variable<'p>>) {
        let (mut pairs, mut broadcasts, mut suspicions) = (Vec::new(), Vec::new(), Vec::new());
        for variable in &variables {
            let (probes, mut ends): (Vec<Occurrence>, Vec<_>) =
                variable.occurrences.iter().partition(|it| it.side == Side::Probe);
            ends.extend(probes.first().filter(|_| ends.len() < 2));
            match ends[..] {
                [only] => self.note_loose_end(variable, only),
                [a, b] => pairs.push((variable, [a, b], probes)),
                _ => broadcasts.push((variable, ends, probes)),
            }
        }
        // A variable that only passes an argument on is seldom the one at fault, so those settle the modes first.
        pairs.sort_by_key(|(_, ends, _)| ends.map(|end| end.side) != [Side::Head, Side::Recursion]);
        for (variable, [a, b], probes) in pairs {
            self.graph.unify(a.mode, !b.mode, |graph, Conflict { modes: [first, second], is_part }| {
                let ends = vec![Occurrence { mode: first, ..a }, Occurrence { mode: !second, ..b }];
                let suspicion = Suspicion { variable, ends, is_part };
                let is_fault = (a.side, b.side) != (Side::Head, Side::Recursion) && suspicion.fault(graph).is_some();
                suspicions.extend(is_fault.then_some(suspicion));
                is_fault
            });
            add_readers(&mut self.graph, a.mode, &probes);
        }
        for _ in 0..ROUNDS {
            broadcasts.retain(|(_, ends, probes)| !broadcast(&mut self.graph, ends, probes));
        }
        suspicions.extend(broadcasts.into_iter().map(|(variable, ends, _)| Suspicion {
            variable,
            ends,
            is_part: false,
        }));
        for suspicion in suspicions {
            if let Some(fault) = suspicion.fault(&mut self.graph) {
                self.warn(suspicion.variable, suspicion.is_part, &fault);
            }
        }
    }
}

fn add_readers(graph: &mut Graph, mode: Mode, probes: &[Occurrence]) {
    for probe in probes {
        let reader = graph.evidence(probe.mode).reader;
        let evidence = graph.evidence(mode);
        evidence.reader = evidence.reader.or(reader);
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
        let demands = graph.signature(&[end.mode]).without_loose_ends();
        let demands = graph.instance(&demands, None)[0];
        graph.unify(source, !demands, |_, _| false);
        if end.side == Side::Head {
            let offer = graph.signature(&[source]);
            let offer = graph.instance(&offer, None)[0];
            graph.unify(end.mode, !offer, |_, _| false);
        }
    }
    add_readers(graph, source, probes);
    true
}

impl Suspicion<'_, '_> {
    fn fault(&self, graph: &mut Graph) -> Option<Fault> {
        let seen = |end: &Occurrence| (*end, graph.flow(end.mode), graph.evidence(end.mode).clone());
        let ends: Vec<_> = self.ends.iter().map(seen).collect();
        let mut writers = ends.iter().filter(|(end, flow, _)| *flow == Flow::Supplies && end.side != Side::Head);
        if let (Some(a), Some(b)) = (writers.next(), writers.next()) {
            let is_fault = a.0.side != Side::Guard && a.2.clashes_with(&b.2, self.is_part);
            return is_fault.then(|| {
                Fault::TwoWriters(
                    [a, b].map(|(end, _, evidence)| (end.span, evidence.writer_of_end.or(evidence.writer))),
                )
            });
        }
        let is_written = self.is_part && ends.iter().any(|(_, _, evidence)| evidence.writer.is_some());
        if is_written || self.variable.is_excused || ends.iter().any(|(_, flow, _)| *flow != Flow::Takes) {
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
