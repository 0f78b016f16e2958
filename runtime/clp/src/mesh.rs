//! The edges of the mesh, where equations become its columns, and its factors a solution.

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::{Atom, Number, Shape, TermView, atom};
use daigo_linear::{Definitions, Form, Matrix, MeshFactors, NoSolution, Real, Solved, Solver, System, Variable};

use crate::limits::Resources;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("workers", 1, |call| call.answer(0, call.parallelism() as u32)),
    Definition::new("matrix_columns", 3, matrix_columns),
    Definition::new("back_substitute", 4, back_substitute),
];

/// And as many unknowns: a million processes, which pass 300 million messages each way.
pub const MOST_EQUATIONS: usize = 1000;

pub fn takes(matrix: &Matrix<'_>) -> bool {
    matrix.height().max(matrix.width()) <= MOST_EQUATIONS
}

/// The first argument of `eliminate/2`.
pub fn columns<'h>(call: &mut Call<'h>, matrix: &Matrix<'_>) -> Done<'h, HeapTerm<'h>> {
    call.afford(4 * matrix.height() * matrix.width())?;
    let mut columns = vec![vec![HeapTerm::from(0); matrix.height()]; matrix.width()];
    let entries = (0..matrix.height()).flat_map(|row| matrix.entries(row).map(move |entry| (row, entry)));
    for (row, (column, entry)) in entries.filter(|(_, (_, entry))| entry.is_normal()) {
        columns[column][row] = call.number(&Number::Float(entry));
    }
    let columns: Vec<_> = columns.into_iter().map(|it| call.list(it.into_iter(), atom::NIL.into())).collect();
    Ok(call.list(columns.into_iter(), atom::NIL.into()))
}

/// Waits for the second argument of `eliminate/2`.
pub fn solver<'h>(call: &Call<'h>, factors: HeapTerm<'h>) -> Done<'h, Solver> {
    // A term that reads whole is ground, so a large one is walked only once.
    read_factors(call, factors).or_else(|error| call.ground(factors).and(Err(error)))
}

fn read_factors<'h>(call: &Call<'h>, factors: HeapTerm<'h>) -> Done<'h, Solver> {
    let (mut pivots, mut elements) = (Vec::new(), Vec::new());
    for column in list(call, factors)? {
        let (pivot, own) = column.pair(Atom::new("column")).ok_or_else(|| call.type_error("a column", column))?;
        pivots.extend(call.bound(pivot)?.integer().map(|row| (row as usize, elements.len())));
        elements.push(numbers(call, own)?.iter().map(Number::to_f64).collect::<Vec<_>>());
    }
    let element = |row: usize, column: usize| elements[column].get(row).copied().unwrap_or(0.0);
    Ok(Solver::Mesh(MeshFactors::new(pivots, element)))
}

fn list<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Vec<HeapTerm<'h>>> {
    term.elements().ok_or_else(|| call.type_error("a list", term))
}

fn numbers<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Vec<Number>> {
    let number = |element: HeapTerm<'h>| match element.shape() {
        Shape::Number(number) => Ok(number),
        _ => Err(call.type_error("a number", element)),
    };
    list(call, term)?.into_iter().map(number).collect()
}

/// That of the first two arguments, and how many unknowns it has.
fn system<'h>(call: &Call<'h>) -> Done<'h, (System, usize)> {
    let (rows, sides) = (list(call, call.ground(call.arg(0))?)?, numbers(call, call.ground(call.arg(1))?)?);
    let width = rows.first().map_or(Ok(0), |&first| list(call, first).map(|it| it.len()))?;
    if rows.len().max(width) > MOST_EQUATIONS {
        return Err(Stop::error(format!("the matrix is too large: the mesh takes {MOST_EQUATIONS} rows and columns")));
    }
    if sides.len() != rows.len() {
        return Err(call.type_error(&format!("a number for each of the {} rows", rows.len()), call.arg(1)));
    }
    let mut system = System::default();
    for (row, side) in rows.into_iter().zip(sides) {
        let entries = numbers(call, row)?;
        if entries.len() != width {
            return Err(call.type_error(&format!("a row of {width} numbers"), row));
        }
        system.equations.push(&Form::new((0..).zip(entries.iter().map(Real::from)).collect(), -Real::from(&side)));
    }
    Ok((system, width))
}

fn matrix_columns<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (system, _) = system(call)?;
    let columns = columns(call, &system.matrix())?;
    call.answer(2, columns)
}

fn back_substitute<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (solver, (system, width)) = (solver(call, call.arg(2))?, system(call)?);
    let solution = Resources::new(|_| {}).lend(call, |limits| system.solve(solver, limits));
    let result = match solution.and_then(|solution| vectors(&solution.definitions, width as Variable)) {
        Ok(vectors) => {
            call.afford(4 * width * vectors.len())?;
            let list = |vector: Vec<f64>| {
                let numbers: Vec<_> = vector.into_iter().map(|x| call.number(&Number::Float(x))).collect();
                call.list(numbers.into_iter(), atom::NIL.into())
            };
            let lists: Vec<_> = vectors.into_iter().map(list).collect();
            let directions = call.list(lists[1..].iter().copied(), atom::NIL.into());
            call.compound(Atom::new("solution"), &[lists[0], directions])
        }
        Err(NoSolution::Unsatisfiable) => Atom::new("inconsistent").into(),
        Err(NoSolution::IllConditioned) => Atom::new("ill_conditioned").into(),
        Err(cause) => return Err(Stop::Error(crate::messages::unsolved(cause).into())),
    };
    call.answer(3, result)
}

/// The solution in which all free variables are zero, and then a direction for each of them.
fn vectors(definitions: &Definitions, width: Variable) -> Solved<Vec<Vec<f64>>> {
    let vector = |value: &dyn Fn(Variable) -> Real| (0..width).map(|variable| value(variable).accurate()).collect();
    let directions = (0..width).filter(|&variable| !definitions.defines(variable)).map(|free| {
        let direction = definitions.direction(|variable| if variable == free { Real::ONE } else { Real::ZERO });
        vector(&|variable| direction.value(variable))
    });
    let origin = definitions.point(|_| Real::ZERO);
    [vector(&|variable| origin.value(variable))].into_iter().chain(directions).collect()
}
