//! Multivariate circulant embedding (Chan and Wood 1999) draws a stationary field on a whole
//! lattice.
//!
//! Each field is the real transform of half a spectrum. That costs as much as using both parts of a
//! complex transform, and does not tie the draws together in pairs.

use std::sync::{Arc, Mutex, PoisonError};

use realfft::{ComplexToReal, RealFftPlanner};
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::embedding::{Embedding, LINES, pair_index};
use super::lags::LatticeKernel;
use super::plane::{PlaneScratch, PlaneTransform};
use crate::Result;
use crate::geometry::Lattice;
use crate::kernel::Kernel;
use crate::numerics::buffer::Buffer;
use crate::numerics::job::Job;
use crate::numerics::random::{Purpose, RandomStreams};
use crate::numerics::simd::vectorised;

/// A circulant embedding holds what is needed to draw a stationary field by Fourier transforms.
pub struct Circulant {
    lattice: Lattice,
    variables: usize,
    embedding: Embedding,
    across: PlaneTransform,
    along: Arc<dyn ComplexToReal<f64>>,
    /// Memory for half-transformed fields and for whole ones, which is kept between draws.
    spare: Mutex<Vec<(Buffer<Complex64>, Buffer<f64>)>>,
}

impl Circulant {
    /// Embeds a stationary kernel. Returns `None` if no embedding of up to `most_cells` cells is
    /// positive semidefinite.
    pub fn new(
        kernel: &Kernel,
        lattice: Lattice,
        most_cells: f64,
        job: Job<'_>,
    ) -> Result<Option<Self>> {
        let found = Embedding::find(&LatticeKernel::new(kernel, &lattice), most_cells, job)?;
        Ok(found.map(|embedding| {
            let ([length, second, third], [_, rows, layers]) = (embedding.sizes, lattice.counts());
            Self {
                across: PlaneTransform::new([third, second], [layers, rows], FftDirection::Inverse),
                along: RealFftPlanner::new().plan_fft_inverse(length),
                variables: kernel.variables(),
                spare: Mutex::default(),
                lattice,
                embedding,
            }
        }))
    }

    /// The number of cells in the embedding.
    pub fn cells(&self) -> f64 {
        self.embedding.sizes.iter().map(|&size| size as f64).product()
    }

    /// Gives `work` one draw of the signal at every node, stacked by variable.
    pub fn with_field(
        &self,
        streams: RandomStreams,
        draw: usize,
        job: Job<'_>,
        work: impl FnOnce(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = spare().pop();
        let (mut partial, mut field) = match kept {
            Some(buffers) => buffers,
            None => (
                Buffer::zeros(self.along.complex_len() * self.variables * self.lines())?,
                Buffer::zeros(self.variables * self.lattice.nodes())?,
            ),
        };
        self.transform_across(streams.to(Purpose::Frequencies), draw, &mut partial, job)?;
        self.transform_along(&partial, &mut field, job)?;
        work(&field)?;
        spare().push((partial, field));
        Ok(())
    }

    /// The number of lines of nodes that run along the first axis.
    fn lines(&self) -> usize {
        self.lattice.nodes() / self.lattice.axes[0].count
    }

    /// Draws the spectrum and transforms it along the second and third axes. The result is
    /// frequencies × variables × lines, with the last fastest.
    fn transform_across(
        &self,
        streams: RandomStreams,
        draw: usize,
        partial: &mut [Complex64],
        job: Job<'_>,
    ) -> Result<()> {
        let (p, lines, plane) = (self.variables, self.lines(), self.embedding.plane_len());
        let (pairs, block_len) = (pair_index(p, 0), self.embedding.block_len());
        let roots = self.embedding.roots.chunks(block_len * pairs * plane);
        let blocks = roots.zip(partial.chunks_mut(block_len * p * lines)).enumerate();
        job.for_each(blocks, |(block, (roots, out)), _| {
            let (mut stream, mut work) = (streams.stream(draw, block), PlaneScratch::default());
            let mut planes = vec![Complex64::ZERO; p * plane];
            for (roots, out) in roots.chunks(pairs * plane).zip(out.chunks_mut(p * lines)) {
                stream.fill(bytemuck::cast_slice_mut(&mut planes));
                correlate(roots, &mut planes, plane);
                for (plane, out) in planes.chunks_mut(plane).zip(out.chunks_mut(lines)) {
                    self.across.apply(plane, &mut work);
                    out.copy_from_slice(&plane[..lines]);
                }
            }
            Ok(())
        })
    }

    fn transform_along(
        &self,
        partial: &[Complex64],
        field: &mut [f64],
        job: Job<'_>,
    ) -> Result<()> {
        let (count, half) = (self.lattice.axes[0].count, self.along.complex_len());
        let stride = self.variables * self.lines();
        // Long lines go one at a time, so that threads share them and memory stays small.
        let width = if half > 1 << 16 { 1 } else { LINES };
        let bands = field.chunks_mut(width * count).enumerate();
        job.for_each(bands, |(band, out), _| {
            let mut spectra = vec![Complex64::ZERO; out.len() / count * half];
            for (frequency, row) in partial.chunks_exact(stride).enumerate() {
                let lines = spectra.chunks_exact_mut(half).zip(&row[band * width..]);
                lines.for_each(|(line, &value)| line[frequency] = value);
            }
            let (mut line, mut scratch) =
                (self.along.make_output_vec(), self.along.make_scratch_vec());
            for (spectrum, out) in spectra.chunks_exact_mut(half).zip(out.chunks_exact_mut(count)) {
                (spectrum[0].im, spectrum[half - 1].im) = (0.0, 0.0);
                self.along
                    .process_with_scratch(spectrum, &mut line, &mut scratch)
                    .expect("lengths match, and the ends are real");
                out.copy_from_slice(&line[..count]);
            }
            Ok(())
        })
    }
}

/// Multiplies the normals at each frequency of a plane by its lower triangular root, in place.
fn correlate(roots: &[Complex64], planes: &mut [Complex64], plane: usize) {
    vectorised(
        #[inline(always)]
        || {
            let root = |i, j| &roots[pair_index(i, j) * plane..][..plane];
            for i in (0..planes.len() / plane).rev() {
                let (earlier, own) = planes[..(i + 1) * plane].split_at_mut(i * plane);
                own.iter_mut().zip(root(i, i)).for_each(|(value, root)| *value *= root.re);
                for (j, normals) in earlier.chunks_exact(plane).enumerate() {
                    for ((value, root), normal) in own.iter_mut().zip(root(i, j)).zip(normals) {
                        *value += root * normal;
                    }
                }
            }
        },
    );
}
