//! The inner product of the inputs at two sites is a covariance, whatever the inputs are. It serves
//! varying loadings, varying correlations and the smoothed empirical covariance.

use super::{Function, Inputs, Outputs, SitePairs};
use crate::numerics::simd::dot;

/// This function is the inner product of the inputs at the two sites.
#[derive(Debug)]
pub struct Product {
    /// Whether the vectors are first scaled to length one. If one is shorter, its missing entries
    /// are zero.
    pub is_normalised: bool,
}

/// From this length on, a dot product is worth the call to vector instructions.
const LONG: usize = 16;

impl Function for Product {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let inverse_lengths = |inputs: &Inputs| -> Vec<f64> {
            let inverse = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
            inputs.sites().map(|x| if self.is_normalised { inverse(x) } else { 1.0 }).collect()
        };
        let scales = pairs.inputs.each_ref().map(inverse_lengths);
        for (pair, ends) in pairs.ends.iter().enumerate() {
            let [x, y] = [0, 1].map(|side| pairs.inputs[side].site(ends[side]));
            let scale = [0, 1].map(|side| scales[side][ends[side]]);
            let product = match x.len() == y.len() && x.len() >= LONG {
                true => dot(x, y),
                false => x.iter().zip(y).map(|(x, y)| x * y).sum(),
            };
            let value = product * (scale[0] * scale[1]);
            out.value[pair] = value;
            for (side, (own, other)) in [(x, y), (y, x)].into_iter().enumerate() {
                let shrink = if self.is_normalised { value * scale[side].powi(2) } else { 0.0 };
                for (k, part) in out.by_input[side].iter_mut().enumerate() {
                    let partner = other.get(k).map_or(0.0, |y| y * scale[0] * scale[1]);
                    part[pair] = partner - shrink * own[k];
                }
            }
        }
    }
}
