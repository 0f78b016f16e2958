//! The parameters of mode `pie`.

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub strategy: Strategy,
    pub search: Search,
    pub select: Select,
    /// Whether frames share their ground structures.
    pub has_structure_memory: bool,
    /// For the choice of a pool.
    pub seed: u64,
}

/// Which pools new frames go to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    /// The worker's own, unless another is empty.
    EmptySelf,
    /// The first to its own, and the others to any other.
    FirstSelf,
    Random,
}

/// Which frame of a pool comes next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Search {
    DepthFirst,
    BreadthFirst,
    /// That whose first literal was introduced nearest to the root.
    ConclusionPrecedence,
}

/// Which literal of a frame comes next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Select {
    Leftmost,
    /// Of the pure literals at its start, that with the fewest clauses to try.
    FewestClauses,
}

/// Of each choice, the default is first.
type Names<T> = &'static [(&'static str, T)];

impl Strategy {
    pub const NAMES: Names<Strategy> =
        &[("empty-self", Strategy::EmptySelf), ("first-self", Strategy::FirstSelf), ("random", Strategy::Random)];
}

impl Search {
    pub const NAMES: Names<Search> = &[
        ("depth-first", Search::DepthFirst),
        ("breadth-first", Search::BreadthFirst),
        ("conclusion-precedence", Search::ConclusionPrecedence),
    ];
}

impl Select {
    pub const NAMES: Names<Select> = &[("leftmost", Select::Leftmost), ("fewest-clauses", Select::FewestClauses)];
}

impl Default for Settings {
    fn default() -> Settings {
        let (strategy, search, select) = (Strategy::NAMES[0].1, Search::NAMES[0].1, Select::NAMES[0].1);
        Settings { strategy, search, select, has_structure_memory: true, seed: 0 }
    }
}
