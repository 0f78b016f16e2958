//! About how many different values a column has, by HyperLogLog.

use daigo_kb::packed::Value;

const REGISTERS: usize = 256;

pub struct Sketch([u8; REGISTERS]);

impl Default for Sketch {
    fn default() -> Sketch {
        Sketch([0; REGISTERS])
    }
}

impl Sketch {
    #[inline]
    pub fn add(&mut self, value: Value) {
        let hash = u64::from(value).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (hash ^ hash >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
        let register = &mut self.0[(hash >> 56) as usize];
        *register = (*register).max((hash << 8).leading_zeros() as u8 + 1);
    }

    pub fn estimate(&self) -> f64 {
        let (size, unused) = (REGISTERS as f64, self.0.iter().filter(|&&rank| rank == 0).count() as f64);
        let raw = 0.718 * size * size / self.0.iter().map(|&rank| (-f64::from(rank)).exp2()).sum::<f64>();
        if raw < 2.5 * size && unused > 0.0 { size * (size / unused).ln() } else { raw }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_estimate_is_within_a_quarter() {
        for (count, step) in [(1, 1), (10, 1), (500, 1), (20_000, 1), (20_000, 4096), (300_000, 7)] {
            let mut sketch = super::Sketch::default();
            (0..3 * count).for_each(|number| sketch.add(number % count * step));
            assert!((sketch.estimate() / f64::from(count) - 1.0).abs() < 0.25, "{count}: {}", sketch.estimate());
        }
    }
}
