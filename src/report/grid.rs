//! Grids of numbers in an answer.

use std::collections::HashSet;

use daigo_lang::{Node, Shape, TermView, atom};

/// A list of at least two rows, each a list of as many numbers as the others, and at least two.
pub struct Grid {
    pub height: usize,
    pub width: usize,
    /// Row by row.
    pub cells: Vec<f64>,
}

/// Rows that are one shared term could make a grid far larger than its answer.
const MOST_CELLS: usize = 1 << 24;

impl Grid {
    pub fn of(term: Node<'_>) -> Option<Grid> {
        let rows = term.elements().filter(|rows| rows.len() > 1)?;
        let (height, width) = (rows.len(), rows[0].elements()?.len());
        let mut cells = (width > 1 && height * width <= MOST_CELLS).then(Vec::new)?;
        for row in rows {
            for cell in row.elements().filter(|row| row.len() == width)? {
                let Shape::Number(number) = cell.shape() else { return None };
                cells.push(Some(number.to_f64()).filter(|it| it.is_finite())?);
            }
        }
        Some(Grid { height, width, cells })
    }

    /// The term itself, or else those within it, from the left.
    pub fn within(term: Node<'_>) -> impl Iterator<Item = Grid> {
        // With each, whether it is the tail of a list, which is no grid of its own.
        let (mut pending, mut visited) = (vec![(term, false)], HashSet::new());
        std::iter::from_fn(move || {
            loop {
                let (term, is_tail) = pending.pop()?;
                let Shape::Compound { name, at, .. } = term.shape() else { continue };
                if !visited.insert(at) {
                    continue;
                }
                if let Some(grid) = (!is_tail).then(|| Grid::of(term)).flatten() {
                    return Some(grid);
                }
                pending
                    .extend(term.args().enumerate().rev().map(|(index, arg)| (arg, name == atom::CONS && index == 1)));
            }
        })
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.cells[row * self.width + column]
    }

    /// The least value and the greatest.
    pub fn range(&self) -> (f64, f64) {
        self.cells.iter().fold((f64::MAX, f64::MIN), |(low, high), &cell| (low.min(cell), high.max(cell)))
    }
}
