//! A set of strings as the paper's finite automaton. It counts the memory that it would take in one of the paper's
//! formats, and the accesses that µSyC would make: one for each character that it reads or writes, and one for each word.
//!
//! No string may be the start of another.

use crate::WORD;

/// A state with more transitions is a vector.
const MOST_PACKED: usize = 6;
const ALPHABET: usize = 256;
/// Letters, digits, the underscore and the end of a string.
const USUAL: usize = 64;

/// How states are laid out in memory. Each format can use the forms of those before it too.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Format {
    /// A state has a pointer for every character.
    Vector,
    /// States with one transition each are a string.
    Linear,
    /// A state with few transitions is a list.
    Packed,
    /// A vector has only the usual characters, and a list the others.
    #[default]
    Split,
}

#[derive(Default)]
pub struct Automaton(Vec<State>);

/// Some states with one transition, and then one with several or none.
#[derive(Default)]
struct State {
    run: Box<[u8]>,
    transitions: Vec<(u8, usize)>,
}

/// The memory and the accesses that all the automata of a machine have used.
#[derive(Default)]
pub struct Memory {
    format: Format,
    /// What the automata would take, and what their strings do.
    pub bytes: u64,
    pub characters: u64,
    pub adding: Effort,
    pub searching: Effort,
    /// What they really take.
    pub footprint: usize,
}

#[derive(Default)]
pub struct Effort {
    pub accesses: u64,
    pub characters: u64,
}

/// Where a string leaves the automaton: in this state, after so many characters of its run.
struct Exit<'s> {
    state: usize,
    matched: usize,
    rest: &'s [u8],
}

fn is_usual(character: u8) -> bool {
    character.is_ascii_alphanumeric() || character == b'_' || character == 0
}

fn list_words(transitions: usize) -> usize {
    transitions.div_ceil(WORD) + transitions
}

impl Format {
    /// A string has its length before it, and a pointer after it.
    fn run_words(self, length: usize) -> usize {
        match self {
            _ if length == 0 => 0,
            Format::Vector => length * ALPHABET,
            _ => (length + 1).div_ceil(WORD) + 1,
        }
    }

    /// The transitions that lie in one vector or list with that for `character`.
    fn neighbours(self, transitions: &[(u8, usize)], character: u8) -> impl Iterator<Item = u8> {
        let own = transitions.iter().map(|&(own, _)| own);
        own.filter(move |&own| self < Format::Split || is_usual(own) == is_usual(character))
    }

    /// The words of the vector or list for `character`, and whether it is a vector.
    fn part(self, transitions: &[(u8, usize)], character: u8) -> (usize, bool) {
        let count = self.neighbours(transitions, character).count();
        match self {
            _ if count == 0 => (0, false),
            Format::Split if !is_usual(character) => (list_words(count) + 1, false),
            Format::Packed | Format::Split if count <= MOST_PACKED => (list_words(count), false),
            Format::Split => (USUAL, true),
            _ => (ALPHABET, true),
        }
    }

    /// The accesses to read a character, and to find its transition or that there is none.
    fn transition_accesses(self, transitions: &[(u8, usize)], character: u8) -> usize {
        let transcoding = usize::from(self == Format::Split);
        let passed = self.neighbours(transitions, character).take_while(|&own| own != character).count();
        1 + transcoding + if self.part(transitions, character).1 { 1 } else { passed + 2 }
    }
}

impl Memory {
    pub fn new(format: Format) -> Memory {
        Memory { format, ..Memory::default() }
    }

    /// Looks a string up, and returns the number of accesses.
    pub fn search(&mut self, automaton: &Automaton, string: &[u8]) -> u64 {
        let (accesses, exit) = automaton.follow(string, self.format);
        self.searching.count(accesses, string.len() - exit.map_or(0, |exit| exit.rest.len().saturating_sub(1)))
    }

    /// Adds a string, and returns the number of accesses.
    pub fn add(&mut self, automaton: &mut Automaton, string: &[u8]) -> u64 {
        let (mut accesses, exit) = automaton.follow(string, self.format);
        if let Some(Exit { state, matched, rest }) = exit {
            accesses += match rest.split_first() {
                Some((&character, rest)) if !automaton.0.is_empty() => {
                    self.divide(automaton, state, matched)
                        + self.branch(automaton, state, character)
                        + self.append(automaton, rest)
                }
                _ => self.append(automaton, rest),
            };
            self.characters += string.len() as u64;
        }
        self.adding.count(accesses, string.len())
    }

    fn resize(&mut self, before: usize, after: usize) {
        self.bytes = self.bytes + (after * WORD) as u64 - (before * WORD) as u64;
    }

    /// Ends the run of a state after so many characters. Each of these three returns its accesses.
    fn divide(&mut self, automaton: &mut Automaton, state: usize, length: usize) -> usize {
        let State { run, transitions } = &mut automaton.0[state];
        let Some((&character, tail)) = run[length..].split_first() else { return 0 };
        let (format, tail) = (self.format, State { run: tail.into(), transitions: std::mem::take(transitions) });
        let before = format.run_words(run.len());
        *run = run[..length].into();
        self.resize(before, format.run_words(length) + format.run_words(tail.run.len()));
        let (made, copied) = (self.branch(automaton, state, character), 2 * format.run_words(tail.run.len()));
        automaton.0.push(tail);
        self.footprint += 2 * size_of::<State>();
        // A vector for one transition has room for the others.
        if format == Format::Vector { 0 } else { made + copied + 2 }
    }

    /// Adds a transition to the state that is made next. A list is copied to grow, and a vector cleared when it is made.
    fn branch(&mut self, automaton: &mut Automaton, state: usize, character: u8) -> usize {
        let next = automaton.0.len();
        let transitions = &mut automaton.0[state].transitions;
        let (before, was_vector) = self.format.part(transitions, character);
        transitions.push((character, next));
        let after = self.format.part(transitions, character).0;
        self.resize(before, after);
        if was_vector { 1 } else { before + after + 1 }
    }

    fn append(&mut self, automaton: &mut Automaton, run: &[u8]) -> usize {
        automaton.0.push(State { run: run.into(), transitions: Vec::new() });
        self.resize(0, self.format.run_words(run.len()));
        self.footprint += 2 * size_of::<State>() + run.len();
        run.len() * if self.format == Format::Vector { ALPHABET + 2 } else { 2 } + 2
    }
}

impl Effort {
    fn count(&mut self, accesses: usize, characters: usize) -> u64 {
        self.accesses += accesses as u64;
        self.characters += characters as u64;
        accesses as u64
    }
}

impl Automaton {
    /// The accesses, and where the string leaves unless it is in the set.
    fn follow<'s>(&self, mut rest: &'s [u8], format: Format) -> (usize, Option<Exit<'s>>) {
        let (mut state, mut accesses) = (0, 0);
        while let Some(State { run, transitions }) = self.0.get(state) {
            let matched = run.iter().zip(rest).take_while(|(a, b)| a == b).count();
            let around = if format == Format::Vector || run.is_empty() { 0 } else { 2 };
            accesses += 2 * run.len().min(matched + 1) + around;
            rest = &rest[matched..];
            let Some(&character) = rest.first() else { return (accesses, None) };
            if matched < run.len() {
                return (accesses, Some(Exit { state, matched, rest }));
            }
            accesses += format.transition_accesses(transitions, character);
            let Some(&(_, next)) = transitions.iter().find(|&&(own, _)| own == character) else {
                return (accesses, Some(Exit { state, matched, rest }));
            };
            (state, rest) = (next, &rest[1..]);
        }
        (accesses, Some(Exit { state, matched: 0, rest }))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const FORMATS: [Format; 4] = [Format::Vector, Format::Linear, Format::Packed, Format::Split];

    fn string(rng: &mut fastrand::Rng) -> Vec<u8> {
        (0..rng.usize(..6)).map(|_| b"abcdefgh-+"[rng.usize(..10)]).chain([0]).collect()
    }

    #[test]
    fn it_is_a_set_and_its_counts_are_those_of_its_states() {
        for format in FORMATS {
            let (mut rng, mut memory) = (fastrand::Rng::with_seed(1), Memory::new(format));
            let (mut automaton, mut set) = (Automaton::default(), BTreeSet::new());
            for _ in 0..3000 {
                let string = string(&mut rng);
                assert_eq!(automaton.follow(&string, format).1.is_none(), set.contains(&string));
                memory.add(&mut automaton, &string);
                set.insert(string);
            }
            let words = |State { run, transitions }: &State| {
                let others = if format == Format::Split { format.part(transitions, b'-').0 } else { 0 };
                format.run_words(run.len()) + format.part(transitions, b'a').0 + others
            };
            assert_eq!(memory.bytes as usize, WORD * automaton.0.iter().map(words).sum::<usize>());
            assert_eq!(memory.characters as usize, set.iter().map(Vec::len).sum::<usize>());
        }
    }

    #[test]
    fn with_vectors_each_start_of_a_string_has_one_and_a_character_takes_two_accesses() {
        let (mut memory, mut automaton) = (Memory::new(Format::Vector), Automaton::default());
        [&b"jean\0"[..], b"jeanne\0", b"joe\0"].iter().for_each(|string| _ = memory.add(&mut automaton, string));
        let starts = ["", "j", "je", "jea", "jean", "jeann", "jeanne", "jo", "joe"];
        assert_eq!(memory.bytes, 1024 * starts.len() as u64);
        assert_eq!(memory.search(&automaton, b"jeanne\0"), 14);
    }
}
