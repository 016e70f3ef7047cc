//! Reverse-mode differentiation finds how a model's coefficients depend on its parameters.
//!
//! A model may have thousands of parameters, of which each coefficient depends on a few. The model
//! is therefore evaluated once, while its arithmetic is recorded, and the gradient of a coefficient
//! then costs only the steps that led to it.

use std::cell::RefCell;

use faer::Mat;

use super::dual::{Number, Tangent};
use super::job::Job;
use crate::Result;

/// This is a real number whose dependence on a model's parameters is noted while a [`Tape`]
/// records. At any other time it is a plain number.
pub type Real = Number<TapeIndex>;

/// A sparse gradient lists the nonzero partial derivatives of a number, each after the position of
/// its parameter.
pub type SparseGradient = Vec<(usize, f64)>;

/// This names the step of the tape that produced a number. Zero marks a constant, and the
/// parameters follow.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct TapeIndex(usize);

/// The two operands of an operation, each with the partial derivative with respect to it.
type Step = [(TapeIndex, f64); 2];

thread_local! {
    /// The steps recorded so far, or none if this thread is not recording. Keeping them here lets
    /// a [`Real`] be `Copy` and have no lifetime, so that formulas read as they do for `f64`.
    static RECORDING: RefCell<Vec<Step>> = const { RefCell::new(Vec::new()) };
}

impl Tangent for TapeIndex {
    const ZERO: Self = Self(0);

    #[inline]
    fn combine(operands: Step) -> Self {
        let [(a, by_a), (b, by_b)] = operands;
        // Merging a repeated operand makes `x − x` and `x / x` constants.
        let step = if a == b { [(a, by_a + by_b), (Self::ZERO, 0.0)] } else { operands };
        if step.iter().all(|&(operand, partial)| operand == Self::ZERO || partial == 0.0) {
            return Self::ZERO;
        }
        RECORDING.with_borrow_mut(|steps| {
            let index = steps.len();
            steps.extend((index > 0).then_some(step));
            Self(index)
        })
    }
}

impl Real {
    /// The parameter at `position` of the tape that is recording.
    pub fn parameter(value: f64, position: usize) -> Self {
        Self::new(value, TapeIndex(1 + position))
    }
}

/// A tape records the arithmetic that led from some parameters to each [`Real`].
#[derive(Debug, Clone)]
pub struct Tape {
    parameters: usize,
    steps: Vec<Step>,
}

impl Tape {
    /// Runs `work`, which must stay on this thread, and records it. Recordings cannot be nested.
    pub fn record<T>(parameters: usize, work: impl FnOnce() -> T) -> (T, Self) {
        RECORDING.set(vec![Step::default(); 1 + parameters]);
        (work(), Self { parameters, steps: RECORDING.take() })
    }

    pub fn parameters(&self) -> usize {
        self.parameters
    }

    /// Returns a function that gives the gradient of any number that was computed on this tape.
    pub fn differentiator(&self) -> impl FnMut(Real) -> SparseGradient {
        let mut adjoints = vec![0.0; self.steps.len()];
        // One bit marks each step that is still to be visited, so that the others cost nothing.
        let mut pending = vec![0_u64; self.steps.len().div_ceil(64)];
        move |Real { slope: output, .. }| {
            let (mut gradient, mut word) = (Vec::new(), output.0 / 64);
            let mut operands = [(output, 1.0), (TapeIndex::ZERO, 0.0)];
            loop {
                for (TapeIndex(k), rate) in operands.into_iter().filter(|x| x.0.0 > 0 && x.1 != 0.0)
                {
                    adjoints[k] += rate;
                    pending[k / 64] |= 1 << (k % 64);
                }
                let Some(last) = pending[..=word].iter().rposition(|&bits| bits != 0) else {
                    return gradient;
                };
                let index = 64 * last + pending[last].ilog2() as usize;
                (word, pending[last]) = (last, pending[last] ^ (1 << (index % 64)));
                let adjoint = std::mem::take(&mut adjoints[index]);
                gradient.extend(
                    (index <= self.parameters && adjoint != 0.0).then(|| (index - 1, adjoint)),
                );
                // A zero adjoint stays zero even where a partial derivative is infinite.
                operands = self.steps[index]
                    .map(|(k, x)| (k, if adjoint == 0.0 { 0.0 } else { adjoint * x }));
            }
        }
    }

    /// The Jacobian matrix, with a row for each output and a column for each parameter.
    pub fn jacobian(&self, outputs: &[Real], job: Job<'_>) -> Result<Mat<f64>> {
        let mut jacobian = Mat::zeros(outputs.len(), self.parameters);
        for (row, gradient) in outputs.iter().copied().map(self.differentiator()).enumerate() {
            job.check()?;
            gradient.into_iter().for_each(|(parameter, rate)| jacobian[(row, parameter)] = rate);
        }
        Ok(jacobian)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::dual::Dual;
    use crate::numerics::job::Monitor;

    fn recurrence<T: Tangent>(x: [Number<T>; 3]) -> Number<T> {
        let step = |y: Number<T>, k: usize| (y * x[k % 3]).sin_cos().1 + y.sqrt() / (x[1] + y);
        (0..100).fold(x[0].ln_gamma().exp(), step)
    }

    #[test]
    fn reverse_and_forward_differentiation_agree() {
        let x = [0.4, 0.7, 0.2];
        let (output, tape) =
            Tape::record(3, || recurrence([0, 1, 2].map(|k| Real::parameter(x[k], k))));
        let jacobian = tape.jacobian(&[output, output], Job::new(&Monitor::default(), 1)).unwrap();
        for along in 0..3 {
            let forward = recurrence([0, 1, 2].map(|k| Dual::new(x[k], f64::from(k == along))));
            assert_eq!(output.value, forward.value);
            assert!((jacobian[(0, along)] - forward.slope).abs() < 1e-14);
            assert_eq!(jacobian[(0, along)], jacobian[(1, along)]);
        }
    }

    #[test]
    fn a_gradient_lists_only_the_parameters_that_matter() {
        let x = |k| Real::parameter(2.0, k);
        let (outputs, tape) =
            Tape::record(1000, || [x(7) * x(900), x(3) / x(3), (x(5) * 0.0).ln()]);
        let gradients = outputs.map(tape.differentiator());
        assert_eq!(gradients, [vec![(900, 2.0), (7, 2.0)], vec![], vec![]]);
    }

    #[test]
    fn a_jacobian_can_be_cancelled() {
        let ((x, tape), monitor) =
            (Tape::record(1, || Real::parameter(2.0, 0)), Monitor::default());
        monitor.cancel();
        assert!(tape.jacobian(&[x], Job::new(&monitor, 1)).is_err());
    }

    #[test]
    fn arithmetic_after_a_recording_gives_constants() {
        let (x, tape) = Tape::record(1, || Real::parameter(2.0, 0));
        assert_eq!(tape.differentiator()(-x), []);
    }
}
