//! What a column holds, by all its cells and by the conventions of the other columns.

use daigo_lang::Span;

use super::number::{Mark, Spelling};

/// How many cells of each spelling a column has, and the first of them.
#[derive(Clone, Default)]
pub struct Survey([(usize, Span); Spelling::COUNT]);

/// How the cells of a column in one file are to be read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Numbers(Mark),
    /// This cell makes the column text.
    Text(Span),
    /// No cell has a value that says what the column is.
    Blank,
    /// This cell is another number under each mark, and nothing says which is meant.
    Doubtful(Span),
}

/// What a file shows of its way to write numbers.
#[derive(Clone, Copy)]
pub struct Evidence {
    separator: u8,
    points: bool,
    commas: bool,
    doubtful_points: bool,
}

impl Evidence {
    pub fn of(columns: &[Survey], separator: u8) -> Evidence {
        let shows = |spelling| columns.iter().any(|it| it.misfit().is_none() && it.has(spelling));
        let points = shows(Spelling::Point);
        // Between commas and beside decimal points, `1,2` is a list.
        let commas = shows(Spelling::Comma) && !(points && separator == b',');
        Evidence { separator, points, commas, doubtful_points: shows(Spelling::DoubtfulPoint) }
    }

    /// The mark of a column that has only whole numbers and doubtful ones.
    fn mark(self, has_points: bool, has_commas: bool) -> Option<Mark> {
        match (self.points, self.commas) {
            (true, true) => None,
            (true, false) => Some(Mark::Point),
            (false, true) => (self.separator != b',' || !has_points).then_some(Mark::Comma),
            // A table has semicolons because its numbers have commas.
            (false, false) if self.separator == b';' => (!self.doubtful_points).then_some(Mark::Comma),
            (false, false) => (!has_commas).then_some(Mark::Point),
        }
    }
}

impl Survey {
    #[inline]
    pub fn note(&mut self, spelling: Spelling, count: usize, first: impl FnOnce() -> Span) {
        let own = &mut self.0[spelling as usize];
        if own.0 == 0 {
            own.1 = first();
        }
        own.0 += count;
    }

    /// Adds the cells of later rows.
    pub fn extend(&mut self, later: &Survey) {
        for (own, &(count, first)) in self.0.iter_mut().zip(&later.0) {
            *own = (own.0 + count, if own.0 == 0 { first } else { own.1 });
        }
    }

    fn count(&self, spelling: Spelling) -> usize {
        self.0[spelling as usize].0
    }

    pub fn has(&self, spelling: Spelling) -> bool {
        self.count(spelling) > 0
    }

    pub fn first(&self, spelling: Spelling) -> Option<Span> {
        self.has(spelling).then_some(self.0[spelling as usize].1)
    }

    pub fn numbers(&self) -> usize {
        Spelling::NUMBERS.into_iter().map(|spelling| self.count(spelling)).sum()
    }

    pub fn is_mostly_numbers(&self) -> bool {
        self.numbers() > self.count(Spelling::Text) + self.count(Spelling::Unusual)
    }

    /// A cell such as `1.234`, if no other in its column shows the decimal mark.
    pub fn unsettled_point(&self) -> Option<Span> {
        self.first(Spelling::DoubtfulPoint).filter(|_| !self.has(Spelling::Point) && !self.has(Spelling::Comma))
    }

    /// A cell that is no number under any mark that reads the others.
    fn misfit(&self) -> Option<Span> {
        use Spelling::*;
        let rarer = if self.count(Point) < self.count(Comma) { Point } else { Comma };
        let clash = self.first(rarer).filter(|_| self.has(Point) && self.has(Comma));
        self.first(Text).or(clash).or(self.first(Unusual).filter(|_| !self.has(Point)))
    }

    /// `evidence` is asked only if the column's own cells leave a doubt.
    pub fn reading<E>(
        &self,
        given: Option<Mark>,
        mut evidence: impl FnMut() -> Result<Evidence, E>,
    ) -> Result<Reading, E> {
        use Spelling::*;
        let against_given = given.and_then(|mark| self.first(Spelling::contradicting(mark)));
        Ok(match (self.misfit().or(against_given), given) {
            (Some(cell), _) => Reading::Text(cell),
            _ if self.numbers() == 0 => Reading::Blank,
            (_, Some(mark)) => Reading::Numbers(mark),
            _ if self.has(Point) => Reading::Numbers(Mark::Point),
            _ if let Some(cell) = self.first(Comma) => match evidence()?.commas {
                true => Reading::Numbers(Mark::Comma),
                false => Reading::Text(cell),
            },
            _ if let Some(cell) = self.first(DoubtfulComma).or(self.first(DoubtfulPoint)) => {
                let mark = evidence()?.mark(self.has(DoubtfulPoint), self.has(DoubtfulComma));
                mark.map_or(Reading::Doubtful(cell), Reading::Numbers)
            }
            _ => Reading::Numbers(Mark::Point),
        })
    }
}
