//! Which inputs each output of one of burn's convolutions reads.

/// The shape of a convolution along one direction.
#[derive(Clone, Copy)]
pub(crate) struct Axis {
    pub(crate) inputs: usize,
    pub(crate) outputs: usize,
    pub(crate) kernel: usize,
    pub(crate) stride: usize,
    pub(crate) dilation: usize,
    /// The zeros before the first input.
    pub(crate) padding: usize,
}

impl Axis {
    /// The input that this entry of the kernel reads for this `output`, unless it is padding.
    fn source(self, entry: usize, output: usize) -> Option<usize> {
        (output * self.stride + entry * self.dilation)
            .checked_sub(self.padding)
            .filter(|&at| at < self.inputs)
    }
}

/// A convolution as a product of each group's filters with a matrix of inputs.
pub(crate) struct Window {
    /// For each input channel, each entry of the kernel and then each position of the output, the place of the input
    /// within a sample. Padding has the place after the last.
    pub(crate) sources: Vec<usize>,
    pub(crate) positions: usize,
    pub(crate) groups: usize,
}

impl Window {
    pub(crate) fn new([down, across]: [Axis; 2], channels: usize, groups: usize) -> Self {
        let (plane, positions) = (down.inputs * across.inputs, down.outputs * across.outputs);
        let mut sources = Vec::new();
        for channel in 0..channels {
            for (row, column) in
                (0..down.kernel).flat_map(|row| (0..across.kernel).map(move |column| (row, column)))
            {
                sources.extend((0..positions).map(|at| {
                    let found =
                        down.source(row, at / across.outputs).zip(across.source(column, at % across.outputs));
                    found.map_or(channels * plane, |(y, x)| channel * plane + y * across.inputs + x)
                }));
            }
        }
        Self { sources, positions, groups }
    }

    /// The number of weights in one filter.
    pub(crate) fn filter_length(&self) -> usize {
        self.sources.len() / (self.positions * self.groups)
    }
}
