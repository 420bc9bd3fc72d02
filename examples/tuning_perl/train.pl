# Train a network with one hidden layer to tell the inside of a ring from the rest of a square.
# Prints the loss on held-out points after each epoch.
use strict;
use warnings;

$| = 1;    # print each line at once, so that a poor trial can be stopped early
srand 1;

my %option = ('--decay' => 0, @ARGV);
my ($units, $rate, $decay) = @option{qw(--units --rate --decay)};

sub example {
    my ($x, $y) = (2 * rand() - 1, 2 * rand() - 1);
    return [$x, $y, abs(sqrt($x**2 + $y**2) - 0.6) < 0.25 ? 1 : 0];
}
my @training = map { example } 1 .. 200;
my @held_out = map { example } 1 .. 100;

# Each unit: two input weights, a bias and an output weight.
my @layer = map { [map { 2 * rand() - 1 } 1 .. 4] } 1 .. $units;
my $bias  = 0;

sub predict {
    my ($x, $y) = @_;
    my @active = map { my $sum = $_->[0] * $x + $_->[1] * $y + $_->[2]; $sum > 0 ? $sum : 0 } @layer;
    my $score  = $bias;
    $score += $layer[$_][3] * $active[$_] for 0 .. $#layer;
    return (1 / (1 + exp(-$score)), @active);
}

sub learn {
    my ($x, $y, $label, $step) = @_;
    my ($chance, @active) = predict($x, $y);
    my $change = $step * ($label - $chance);
    $bias += $change;
    for my $index (grep { $active[$_] } 0 .. $#layer) {
        my $unit = $layer[$index];
        my @slope = ($unit->[3] * $x, $unit->[3] * $y, $unit->[3], $active[$index]);
        $unit->[$_] += $change * $slope[$_] for 0 .. 3;
    }
}

for my $epoch (0 .. 14) {
    learn(@$_, $rate / (1 + $decay * $epoch)) for @training;
    my $loss = 0;
    for my $point (@held_out) {
        my ($chance) = predict(@$point);
        $loss -= log(1e-12 + ($point->[2] ? $chance : 1 - $chance)) / @held_out;
    }
    print "epoch $epoch loss=$loss\n";
}
