//! Floats as decimals. Those of an everyday size take a product and a quotient, and only the rest go through text.

/// The powers of ten that are floats, so that a quotient by one is rounded just as its decimal would be when read.
pub(crate) const POWERS: [f64; 23] = {
    let (mut powers, mut exponent) = ([1.0; 23], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10.0;
        exponent += 1;
    }
    powers
};

/// The float that is nearest to `x` rounded to so many digits, of which there are at most 13.
pub fn rounded(x: f64, digits: usize) -> f64 {
    let quickly = || {
        let power = POWERS.get(POWERS.partition_point(|power| x.abs() * power < POWERS[digits - 1]))?;
        let (scaled, whole) = (x * power, (x * power).round());
        // Near a tie, the rounding of the product could decide.
        (scaled.abs() < POWERS[digits] && (scaled - whole).abs() < 0.49).then(|| whole / power)
    };
    let slowly = || format!("{x:.*e}", digits - 1).parse().ok().filter(|it: &f64| it.is_finite());
    quickly().or_else(slowly).unwrap_or(x)
}

/// The integer of at most so many digits, and the power of ten, with which a float is written in the shortest way.
pub(crate) fn written(x: f64, most_digits: usize) -> Option<(f64, i32)> {
    if (1e-9..POWERS[most_digits]).contains(&x.abs()) && x.fract() != 0.0 {
        let tries = POWERS.iter().zip(0..).map(|(power, places)| ((x * power).round(), power, places));
        let mut tries = tries.take_while(|(whole, ..)| whole.abs() < POWERS[most_digits]);
        return tries.find(|&(whole, power, _)| whole / power == x).map(|(whole, _, places)| (whole, -places));
    }
    from_text(x, most_digits)
}

fn from_text(x: f64, most_digits: usize) -> Option<(f64, i32)> {
    let text = format!("{:e}", x.abs());
    let (mantissa, exponent) = text.split_once('e')?;
    let digits = Some(mantissa.replace('.', "")).filter(|it| it.len() <= most_digits)?;
    Some((digits.parse::<f64>().ok()?.copysign(x), exponent.parse::<i32>().ok()? + 1 - digits.len() as i32))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::jitter;

    #[test]
    fn the_quick_ways_agree_with_text() {
        for seed in 0..20_000 {
            let [mantissa, scale] = jitter(seed);
            let (digits, exponent) = (seed as usize % 17, (scale * 16.0) as i32);
            let x: f64 = format!("{mantissa:.digits$}e{exponent}").parse().unwrap();
            assert_eq!(written(x, 13), from_text(x, 13), "{x:e}");
            for digits in [10, 13] {
                assert_eq!(Ok(rounded(x, digits)), format!("{x:.*e}", digits - 1).parse(), "{x:e}");
            }
        }
    }
}
