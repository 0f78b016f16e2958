//! Ueda and Morita's mode graphs.
//!
//! A [`Mode`] belongs to an occurrence of a term, and says whether that occurrence *supplies* the term's top to its
//! clause or takes it. Each argument of each functor has a mode of its own, so the mode of a stream is a cycle. Two
//! occurrences that make up a channel have opposite modes at every depth, and solving that is unification.

use std::ops::Not;

use rustc_hash::FxHashMap;

use super::evidence::Evidence;
use crate::{Atom, Span, TermView};

/// The most classes that a copy takes, nearest first. What is left out is merely unknown.
pub const MOST_COPIED: usize = 128;

/// A functor, and one of its arguments.
pub type Feature = (Atom, usize, usize);

/// A class of occurrences that pass the same data on, seen from one end or the other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mode {
    class: usize,
    inverted: bool,
}

impl Mode {
    fn inverted_if(self, invert: bool) -> Mode {
        Mode { inverted: self.inverted ^ invert, ..self }
    }
}

impl Not for Mode {
    type Output = Mode;

    fn not(self) -> Mode {
        self.inverted_if(true)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Flow {
    #[default]
    Unknown,
    Supplies,
    Takes,
    /// The program uses it both ways, which GHC allows. Nothing is concluded from it.
    Mixed,
}

impl Flow {
    fn inverted_if(self, invert: bool) -> Flow {
        match (self, invert) {
            (Flow::Supplies, true) => Flow::Takes,
            (Flow::Takes, true) => Flow::Supplies,
            _ => self,
        }
    }

    fn and(self, other: Flow) -> Flow {
        match (self, other) {
            (Flow::Unknown, flow) | (flow, Flow::Unknown) => flow,
            _ if self == other => self,
            _ => Flow::Mixed,
        }
    }
}

#[derive(Clone, Default)]
struct Class {
    /// The class that this one has been merged into.
    link: Option<Mode>,
    flow: Flow,
    evidence: Evidence,
    /// What also holds of each part that has no such rule of its own.
    throughout: Option<Box<(Flow, Evidence)>>,
    parts: FxHashMap<Feature, Mode>,
    /// Variables that occur once, each by its number and with whether its mode is this class inverted.
    loose_ends: Vec<(usize, bool)>,
}

/// Two modes that should have been equal, and are opposite.
pub struct Conflict {
    pub modes: [Mode; 2],
    /// Whether they are parts of those that were to be unified.
    pub is_part: bool,
}

#[derive(Default)]
pub struct Graph {
    classes: Vec<Class>,
}

/// Some modes, with all that they reach, apart from any graph.
pub struct Signature {
    classes: Vec<Class>,
    modes: Vec<Mode>,
}

impl Graph {
    pub fn fresh(&mut self) -> Mode {
        self.classes.push(Class::default());
        Mode { class: self.classes.len() - 1, inverted: false }
    }

    pub fn find(&mut self, mut mode: Mode) -> Mode {
        while let Some(parent) = self.classes[mode.class].link {
            let next = self.classes[parent.class].link.map_or(parent, |above| above.inverted_if(parent.inverted));
            self.classes[mode.class].link = Some(next);
            mode = next.inverted_if(mode.inverted);
        }
        mode
    }

    pub fn flow(&mut self, mode: Mode) -> Flow {
        let Mode { class, inverted } = self.find(mode);
        self.classes[class].flow.inverted_if(inverted)
    }

    pub fn evidence(&mut self, mode: Mode) -> &mut Evidence {
        let class = self.find(mode).class;
        &mut self.classes[class].evidence
    }

    pub fn learn(&mut self, mode: Mode, flow: Flow, evidence: &Evidence) {
        let Mode { class, inverted } = self.find(mode);
        let class = &mut self.classes[class];
        class.flow = class.flow.and(flow.inverted_if(inverted));
        class.evidence.add(evidence);
    }

    /// As [`Graph::learn`], at every depth.
    pub fn learn_throughout(&mut self, mode: Mode, flow: Flow, evidence: &Evidence) {
        let mut pending = vec![mode];
        while let Some(mode) = pending.pop() {
            let mode = self.find(mode);
            let class = &mut self.classes[mode.class];
            if class.throughout.is_none() {
                class.throughout = Some(Box::new((flow.inverted_if(mode.inverted), evidence.clone())));
                pending.extend(class.parts.values().map(|part| part.inverted_if(mode.inverted)));
                self.learn(mode, flow, evidence);
            }
        }
    }

    pub fn part(&mut self, mode: Mode, feature: Feature) -> Mode {
        if let Some(part) = self.known_part(mode, feature) {
            return part;
        }
        let (Mode { class, inverted }, part) = (self.find(mode), self.fresh());
        self.classes[class].parts.insert(feature, part);
        if let Some(rule) = self.classes[class].throughout.clone() {
            self.learn_throughout(part, rule.0, &rule.1);
        }
        part.inverted_if(inverted)
    }

    pub fn known_part(&mut self, mode: Mode, feature: Feature) -> Option<Mode> {
        let Mode { class, inverted } = self.find(mode);
        self.classes[class].parts.get(&feature).map(|part| part.inverted_if(inverted))
    }

    pub fn features(&mut self, mode: Mode) -> impl Iterator<Item = Feature> {
        let class = self.find(mode).class;
        self.classes[class].parts.keys().copied()
    }

    pub fn add_loose_end(&mut self, mode: Mode, number: usize) {
        let Mode { class, inverted } = self.find(mode);
        self.classes[class].loose_ends.push((number, inverted));
    }

    pub fn has_loose_end(&mut self, mode: Mode) -> bool {
        let class = self.find(mode).class;
        !self.classes[class].loose_ends.is_empty()
    }

    /// Shows `keep` each loose end with its mode.
    pub fn sift_loose_ends(&mut self, mut keep: impl FnMut(&mut Graph, usize, Mode) -> bool) {
        for class in 0..self.classes.len() {
            let mut ends = self.classes[class].loose_ends.clone();
            ends.sort_unstable();
            ends.dedup();
            ends.retain(|&(number, inverted)| keep(self, number, Mode { class, inverted }));
            self.classes[class].loose_ends = ends;
        }
    }

    /// Where the two flow in opposite ways they become mixed, unless `is_fault` says that they are to stay apart.
    pub fn unify(&mut self, a: Mode, b: Mode, mut is_fault: impl FnMut(&mut Graph, Conflict) -> bool) {
        let mut pending = vec![(a, b, false)];
        while let Some((a, b, is_part)) = pending.pop() {
            let (modes, flows) = ([self.find(a), self.find(b)], [self.flow(a), self.flow(b)]);
            let are_opposite = matches!(flows, [Flow::Supplies, Flow::Takes] | [Flow::Takes, Flow::Supplies]);
            if modes[0] != modes[1] && !(are_opposite && is_fault(self, Conflict { modes, is_part })) {
                pending.extend(self.merge(modes).into_iter().map(|(a, b)| (a, b, true)));
            }
        }
    }

    /// If only one of the two has a rule for all its parts, it gets those that the other has, so that they meet.
    fn unfold(&mut self, [a, b]: [Mode; 2]) {
        for (ruled, other) in [(a, b), (b, a)] {
            if self.classes[ruled.class].throughout.is_some() && self.classes[other.class].throughout.is_none() {
                let features: Vec<_> = self.features(other).collect();
                features.into_iter().for_each(|feature| _ = self.part(ruled, feature));
            }
        }
    }

    /// Returns the parts that must be unified in turn.
    fn merge(&mut self, mut modes: [Mode; 2]) -> Vec<(Mode, Mode)> {
        self.unfold(modes);
        let size = |mode: Mode| self.classes[mode.class].parts.len() + self.classes[mode.class].loose_ends.len();
        let is_swapped = size(modes[1]) > size(modes[0]);
        modes.rotate_left(is_swapped.into());
        let ([kept, gone], invert) = (modes, modes[0].inverted != modes[1].inverted);
        if kept.class == gone.class {
            let class = &mut self.classes[kept.class];
            let is_news = std::mem::replace(&mut class.flow, Flow::Mixed) != Flow::Mixed;
            return class.parts.values().filter(|_| is_news).map(|&part| (part, !part)).collect();
        }
        let root = Mode { class: kept.class, inverted: false };
        let link = Some(root.inverted_if(invert));
        let other = std::mem::replace(&mut self.classes[gone.class], Class { link, ..Class::default() });
        self.learn(root, other.flow.inverted_if(invert), &other.evidence);
        let class = &mut self.classes[kept.class];
        class.loose_ends.extend(other.loose_ends.iter().map(|&(number, inverted)| (number, inverted ^ invert)));
        let rule = other.throughout.map(|rule| Box::new((rule.0.inverted_if(invert), rule.1)));
        class.throughout = class.throughout.take().or(rule);
        let pair = |(feature, part): (Feature, Mode)| {
            let part = part.inverted_if(invert);
            let [own, part] =
                [*class.parts.entry(feature).or_insert(part), part].map(|it| it.inverted_if(kept.inverted));
            if is_swapped { (part, own) } else { (own, part) }
        };
        other.parts.into_iter().map(pair).collect()
    }

    pub fn signature(&mut self, modes: &[Mode], most: usize) -> Signature {
        let (mut originals, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut number = |originals: &mut Vec<usize>, mode: Mode| {
            let class = *numbers.entry(mode.class).or_insert(originals.len());
            originals.extend((class == originals.len()).then_some(mode.class));
            Mode { class, ..mode }
        };
        let modes: Vec<_> = modes.iter().map(|&mode| number(&mut originals, self.find(mode))).collect();
        let mut classes = Vec::new();
        while let Some(&original) = originals.get(classes.len()) {
            let Class { flow, evidence, throughout, parts, loose_ends, .. } = &self.classes[original];
            let loose_ends = loose_ends.iter().take(most).copied().collect();
            let mut copy = Class { flow: *flow, evidence: evidence.clone(), loose_ends, ..Class::default() };
            if originals.len() + parts.len() <= modes.len() + most {
                (copy.throughout, copy.parts) = (throughout.clone(), parts.clone());
                copy.parts.values_mut().for_each(|part| *part = number(&mut originals, self.find(*part)));
            }
            classes.push(copy);
        }
        Signature { classes, modes }
    }

    pub fn copy(&mut self, mode: Mode, with_loose_ends: bool) -> Mode {
        let mut signature = self.signature(&[mode], MOST_COPIED);
        signature.classes.iter_mut().for_each(|class| class.loose_ends.retain(|_| with_loose_ends));
        self.instance(&signature, None)[0]
    }

    /// A copy, so that each call of a predicate has modes of its own. With `place`, all evidence is moved there.
    pub fn instance(&mut self, signature: &Signature, place: Option<Span>) -> Vec<Mode> {
        let first = self.classes.len();
        let shifted = |mode: Mode| Mode { class: first + mode.class, ..mode };
        for mut class in signature.classes.iter().cloned() {
            class.parts.values_mut().for_each(|part| *part = shifted(*part));
            let evidence = class.throughout.iter_mut().map(|rule| &mut rule.1).chain([&mut class.evidence]);
            evidence.zip(place.iter().cycle()).for_each(|(evidence, &place)| evidence.move_to(place));
            self.classes.push(class);
        }
        signature.modes.iter().copied().map(shifted).collect()
    }
}

impl Signature {
    fn takes(&self, Mode { class, inverted }: Mode) -> bool {
        self.classes[class].flow.inverted_if(inverted) == Flow::Takes
    }

    /// For each mode, whether it only looks at the top of its term, and hands it on to nobody.
    pub fn probes(&self) -> Vec<bool> {
        let mut uses = vec![0; self.classes.len()];
        let parts = self.classes.iter().flat_map(|class| class.parts.values());
        self.modes.iter().chain(parts).for_each(|mode| uses[mode.class] += 1);
        let is_probe = |&mode: &Mode| {
            let class = &self.classes[mode.class];
            self.takes(mode) && uses[mode.class] == 1 && class.parts.is_empty() && class.throughout.is_none()
        };
        self.modes.iter().map(is_probe).collect()
    }

    /// The parts of an argument that may have a variable which the predicate binds, or hands on to be bound.
    pub fn writable_parts<T: TermView>(&self, index: usize, argument: T) -> Vec<T> {
        let (mut pending, mut found, mut steps) = (vec![(argument, self.modes[index])], Vec::new(), 0..MOST_COPIED);
        while let Some((term, mode)) = pending.pop() {
            let class = &self.classes[mode.class];
            let is_only_read =
                class.throughout.as_ref().is_some_and(|it| it.0.inverted_if(mode.inverted) == Flow::Takes);
            match term.functor() {
                None => found.extend((!self.takes(mode)).then_some(term)),
                Some(_) if steps.next().is_none() => found.push(term),
                Some((name, arity)) => {
                    for (index, arg) in term.args().enumerate() {
                        match class.parts.get(&(name, arity, index)) {
                            Some(part) => pending.push((arg, part.inverted_if(mode.inverted))),
                            None => found.extend((!is_only_read).then_some(arg)),
                        }
                    }
                }
            }
        }
        found
    }
}
