//! A list in which an element is put after another, or removed, without a look at the rest. It also knows the first of
//! those that bear a mark.
//!
//! For that, each element has a *label*, and labels rise from left to right. A new element gets one between those of its
//! neighbours. Where there is none, the smallest aligned range around it that is sparse enough is labelled anew. That
//! costs a logarithm for each insertion on average.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Index, IndexMut};

/// Labels have so many bits. A range of `2^n` of them may hold `2^(n/2)` elements.
const LABEL_BITS: u32 = 62;

/// Where an element is, for as long as it is in the line. Another may get its place afterwards.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place(usize);

struct Node<T> {
    element: T,
    label: u64,
    left: Option<Place>,
    right: Option<Place>,
}

pub struct Line<T, const MARKS: usize> {
    nodes: Vec<Option<Node<T>>>,
    vacant: Vec<Place>,
    first: Option<Place>,
    /// For each mark, the elements that bear it, by their labels.
    marked: [BTreeMap<u64, Place>; MARKS],
}

impl<T, const MARKS: usize> Default for Line<T, MARKS> {
    fn default() -> Self {
        Line { nodes: Vec::new(), vacant: Vec::new(), first: None, marked: [const { BTreeMap::new() }; MARKS] }
    }
}

impl<T, const MARKS: usize> Line<T, MARKS> {
    pub fn len(&self) -> usize {
        self.nodes.len() - self.vacant.len()
    }

    pub fn first(&self) -> Option<Place> {
        self.first
    }

    pub fn right_of(&self, place: Place) -> Option<Place> {
        self.node(place).right
    }

    /// `None` if the place is vacant.
    pub fn get(&self, place: Place) -> Option<&T> {
        self.nodes.get(place.0)?.as_ref().map(|node| &node.element)
    }

    /// Those that bear a mark, from left to right.
    pub fn marked(&self, mark: usize) -> impl ExactSizeIterator<Item = Place> {
        self.marked[mark].values().copied()
    }

    pub fn set_mark(&mut self, place: Place, mark: usize, is_borne: bool) {
        let (label, marked) = (self.node(place).label, &mut self.marked[mark]);
        _ = if is_borne { marked.insert(label, place) } else { marked.remove(&label) };
    }

    /// Puts an element to the right of another, or without one into the empty line.
    pub fn insert(&mut self, left: Option<Place>, element: T) -> Place {
        let (label, right) = left.map_or((0, None), |left| (self.label_after(left), self.right_of(left)));
        let place = self.vacant.pop().unwrap_or_else(|| {
            self.nodes.push(None);
            Place(self.nodes.len() - 1)
        });
        self.nodes[place.0] = Some(Node { element, label, left, right });
        self.link(left, Some(place));
        self.link(Some(place), right);
        place
    }

    pub fn remove(&mut self, place: Place) -> T {
        let Node { element, label, left, right } = self.nodes[place.0].take().expect("it is in the line");
        self.marked.iter_mut().for_each(|marked| _ = marked.remove(&label));
        self.link(left, right);
        self.vacant.push(place);
        element
    }

    fn node(&self, place: Place) -> &Node<T> {
        self.nodes[place.0].as_ref().expect("it is in the line")
    }

    fn node_mut(&mut self, place: Place) -> &mut Node<T> {
        self.nodes[place.0].as_mut().expect("it is in the line")
    }

    fn link(&mut self, left: Option<Place>, right: Option<Place>) {
        *left.map_or(&mut self.first, |left| &mut self.nodes[left.0].as_mut().expect("it is in the line").right) =
            right;
        if let Some(right) = right {
            self.node_mut(right).left = left;
        }
    }

    /// One that is free, and lies between those of an element and its right neighbour.
    fn label_after(&mut self, place: Place) -> u64 {
        loop {
            let low = self.node(place).label;
            let high = self.right_of(place).map_or(1 << LABEL_BITS, |right| self.node(right).label);
            if high - low > 1 {
                return low.midpoint(high);
            }
            self.spread_around(place);
        }
    }

    #[cold]
    fn spread_around(&mut self, place: Place) {
        let (label, mut crowd, mut bits) = (self.node(place).label, VecDeque::from([place]), 0);
        while bits < LABEL_BITS && crowd.len() >= 1 << (bits / 2) {
            bits += 1;
            let is_within = |other: &Place| self.node(*other).label >> bits == label >> bits;
            while let Some(left) = self.node(crowd[0]).left.filter(is_within) {
                crowd.push_front(left);
            }
            while let Some(right) = self.right_of(crowd[crowd.len() - 1]).filter(is_within) {
                crowd.push_back(right);
            }
        }
        let (start, step) = (label >> bits << bits, (1 << bits) / crowd.len() as u64);
        let range = start..start + (1 << bits);
        let marked = self.marked.each_mut().map(|it| Vec::from_iter(it.extract_if(range.clone(), |_, _| true)));
        for (index, place) in crowd.into_iter().enumerate() {
            self.node_mut(place).label = start + index as u64 * step;
        }
        for (mark, bearers) in marked.into_iter().enumerate() {
            bearers.into_iter().for_each(|(_, place)| self.set_mark(place, mark, true));
        }
    }
}

impl<T, const MARKS: usize> Index<Place> for Line<T, MARKS> {
    type Output = T;

    fn index(&self, place: Place) -> &T {
        &self.node(place).element
    }
}

impl<T, const MARKS: usize> IndexMut<Place> for Line<T, MARKS> {
    fn index_mut(&mut self, place: Place) -> &mut T {
        &mut self.node_mut(place).element
    }
}

#[cfg(test)]
mod tests {
    use super::Line;

    /// Insertions that keep to one spot, or to the right end, use up the labels there.
    #[test]
    fn it_agrees_with_a_vector() {
        for seed in 0..6 {
            let (mut rng, mut line) = (fastrand::Rng::with_seed(seed), Line::<usize, 1>::default());
            let mut model = vec![(line.insert(None, 0), 0, false)];
            for element in 1..2000 {
                let at = [0, model.len() - 1, rng.usize(..model.len())][seed as usize % 3];
                model.insert(at + 1, (line.insert(Some(model[at].0), element), element, false));
                let (at, is_marked) = (rng.usize(..model.len()), rng.bool());
                line.set_mark(model[at].0, 0, is_marked);
                model[at].2 = is_marked;
                if rng.u8(..4) > 0 {
                    let (place, element, _) =
                        model.remove(rng.usize(..model.len().min(1 + 1000 * (seed as usize / 3))));
                    assert_eq!(line.remove(place), element);
                }
                if element % 50 == 0 {
                    let all = std::iter::successors(line.first(), |&place| line.right_of(place));
                    assert!(all.map(|place| line[place]).eq(model.iter().map(|it| it.1)), "seed {seed}");
                    assert!(line.marked(0).eq(model.iter().filter(|it| it.2).map(|it| it.0)), "seed {seed}");
                }
            }
        }
    }
}
