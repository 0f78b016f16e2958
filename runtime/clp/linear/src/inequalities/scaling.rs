//! Factors that bring the coefficients of a linear program near 1, whatever units they are in.

use rustc_hash::FxHashMap;

use crate::{Form, Variable};

pub struct Scaling {
    pub rows: Vec<f64>,
    pub columns: FxHashMap<Variable, f64>,
    /// The size of a typical constant, once its row is scaled.
    pub unit: f64,
}

impl Scaling {
    /// By geometric means, of rows and of columns in turn.
    pub fn new(forms: &[Form]) -> Scaling {
        let mut columns: FxHashMap<_, _> = forms.iter().flat_map(Form::variables).map(|it| (it, 1.0)).collect();
        let mut rows = Vec::new();
        for _ in 0..3 {
            let mean = |form: &Form| {
                let logarithms = form.terms().iter().map(|(variable, it)| (it.size() * columns[variable]).log2());
                logarithms.sum::<f64>() / form.terms().len() as f64
            };
            rows = forms.iter().map(|form| (-mean(form)).round().exp2()).collect();
            let mut sums = FxHashMap::<Variable, (f64, f64)>::default();
            for (form, scale) in forms.iter().zip(&rows).filter(|(form, _)| form.terms().len() > 1) {
                for &(variable, coefficient) in form.terms() {
                    let (sum, count) = sums.entry(variable).or_default();
                    (*sum, *count) = (*sum + (coefficient.size() * scale).log2(), *count + 1.0);
                }
            }
            columns.extend(sums.into_iter().map(|(variable, (sum, count))| (variable, (-sum / count).round().exp2())));
        }
        let mut sizes: Vec<_> = forms.iter().zip(&rows).map(|(form, scale)| form.constant.size() * scale).collect();
        sizes.retain(|&size| size > 0.0);
        sizes.sort_by(f64::total_cmp);
        Scaling { rows, columns, unit: sizes.get(sizes.len() / 2).copied().unwrap_or(1.0) }
    }
}
