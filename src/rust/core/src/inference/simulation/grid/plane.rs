//! The Fourier transforms along the second and third axes of a torus work on one plane at a time,
//! which fits in the cache.

use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};

/// This transform runs along a plane's fast axis and then along its slow one. The result is
/// transposed and cropped, and lines that the cropping would drop are never transformed.
pub struct PlaneTransform {
    plans: [Arc<dyn Fft<f64>>; 2],
    kept: [usize; 2],
}

/// This is memory that a [`PlaneTransform`] reuses.
#[derive(Default)]
pub struct PlaneScratch {
    transposed: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl PlaneTransform {
    /// Plans a transform of a plane of these `sizes`, of whose result `kept` entries are kept. Both
    /// give the fast axis first.
    pub fn new(sizes: [usize; 2], kept: [usize; 2], direction: FftDirection) -> Self {
        let mut planner = FftPlanner::new();
        Self { plans: sizes.map(|size| planner.plan_fft(size, direction)), kept }
    }

    /// Transforms `plane`, and leaves the result at its start.
    pub fn apply(&self, plane: &mut [Complex64], work: &mut PlaneScratch) {
        let [fast, slow] = &self.plans;
        let needed = fast.get_inplace_scratch_len().max(slow.get_inplace_scratch_len());
        work.scratch.resize(needed, Complex64::ZERO);
        if fast.len() == 1 || slow.len() == 1 {
            let line = if fast.len() == 1 { slow } else { fast };
            if line.len() > 1 {
                line.process_with_scratch(plane, &mut work.scratch);
            }
            return;
        }
        fast.process_with_scratch(plane, &mut work.scratch);
        work.transposed.resize(self.kept[0] * slow.len(), Complex64::ZERO);
        for (band, lines) in plane.chunks(8 * fast.len()).enumerate() {
            for (k, out) in work.transposed.chunks_exact_mut(slow.len()).enumerate() {
                let column = lines.chunks_exact(fast.len()).map(|line| line[k]);
                out[8 * band..].iter_mut().zip(column).for_each(|(out, value)| *out = value);
            }
        }
        slow.process_with_scratch(&mut work.transposed, &mut work.scratch);
        let lines = work.transposed.chunks_exact(slow.len());
        for (out, line) in plane.chunks_exact_mut(self.kept[1]).zip(lines) {
            out.copy_from_slice(&line[..self.kept[1]]);
        }
    }
}
