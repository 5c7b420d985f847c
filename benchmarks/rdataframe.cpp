// The analysis of analysis.py for ROOT's RDataFrame: the same cuts, maps and sums, in C++.
#pragma cling optimize(3)

#include <ROOT/RDataFrame.hxx>
#include <TFile.h>
#include <TH2.h>

#include <array>
#include <cmath>
#include <ctime>
#include <vector>

namespace peer {

constexpr int ORDER = 6, WIDTH = ORDER + 2;
using Series = std::array<double, ORDER + 1>;

struct Sums {
    double powers[ORDER][ORDER + 1][ORDER + 1], gram[WIDTH][WIDTH];
};

struct Maps {
    TH1 *protons, *antiprotons, *tof;
};

// Row k holds the coefficient of vˢ in the k-th derivative of log[1 + v (eᵗ − 1)].
std::array<Series, ORDER + 1> derivatives() {
    std::array<Series, ORDER + 1> rows{};
    rows[1][1] = 1;
    for (int k = 2; k <= ORDER; k++)
        for (int s = 1; s <= k; s++) rows[k][s] = s * rows[k - 1][s] - (s - 1) * rows[k - 1][s - 1];
    return rows;
}

// Add one event of weight u, given the derivatives of its logarithm.
inline void add(Sums &sums, const Series &log, double total, double u) {
    static constexpr double inverse[] = {1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120};
    Series w{1}, power{1};
    for (int k = 1; k <= ORDER; k++)
        for (int i = 1; i <= k; i++) w[k] += log[i] * inverse[i - 1] * w[k - i] * (1.0 / k);
    double factors[ORDER] = {u}, v[WIDTH];
    for (int j = 1; j < ORDER; j++) factors[j] = factors[j - 1] * u;
    for (int i = 0; i <= ORDER; i++) {
        for (int j = 0; j < ORDER; j++)
            for (int k = i; k <= (i ? ORDER : 0); k++)
                sums.powers[j][i][k] += factors[j] * power[k];
        Series next{};
        for (int k = i + 1; k <= ORDER; k++)
            for (int m = i; m < k; m++) next[k] += power[m] * w[k - m];
        power = next, v[i] = w[i];
    }
    v[ORDER + 1] = total;
    for (int i = 0; i < WIDTH; i++)
        for (int k = i; k < WIDTH; k++) sums.gram[i][k] += u * u * v[i] * v[k];
}

// Gives the CPU seconds of the event loop, and the corrected mean of protons in the second class.
std::vector<double> run(const char *path, const std::vector<int> &edges) {
    using Floats = const ROOT::RVecF &;
    TFile file("maps.root");
    std::vector<Maps> maps;
    for (size_t i = 0; i < edges.size(); i++) {
        auto get = [&](const char *name) { return file.Get<TH1>(Form("%s%zu", name, i)); };
        maps.push_back({get("pro"), get("bar"), get("tof")});
    }
    std::vector<std::array<Sums, 3>> sums(1000);
    const auto rows = derivatives();
    auto is_good = [&](int run, float vz, short ref) {
        const bool is_bad_run = run == 3 || run == 11 || run == 12 || run == 30;
        return std::abs(vz) < 50 && !is_bad_run && ref >= edges.back();
    };
    auto add_event = [&](short ref, float u, Floats pts, Floats eta, Floats dca,
                         const ROOT::RVec<short> &hits, Floats nsigma, Floats m2) {
        size_t index = 0;
        while (ref < edges[index]) index++;
        Series of_weights[2]{}, logs[3]{};
        for (size_t i = 0; i < pts.size(); i++) {
            const double pt = std::abs(pts[i]), mass = 0.938272;
            if (!(dca[i] < 1 && hits[i] > 20 && std::abs(nsigma[i]) < 2 && 0.4 < pt && pt < 2))
                continue;
            if (!(pt < 0.8 || (0.6 < m2[i] && m2[i] < 1.2))) continue;
            const double y =
                std::asinh(pt / std::sqrt(pt * pt + mass * mass) * std::sinh(double(eta[i])));
            if (!(std::abs(y) < 0.5)) continue;
            TH1 *tpc = pts[i] > 0 ? maps[index].protons : maps[index].antiprotons,
                *tof = maps[index].tof;
            double v = 1 / tpc->GetBinContent(tpc->FindFixBin(pt, y)), power = 1;
            if (pt >= 0.8) v /= tof->GetBinContent(tof->FindFixBin(pt));
            for (int s = 1; s <= ORDER; s++) of_weights[pts[i] < 0][s] += power *= v;
        }
        for (int k = 1; k <= ORDER; k++) {
            for (int side = 0; side < 2; side++)
                for (int s = 1; s <= k; s++) logs[side][k] += rows[k][s] * of_weights[side][s];
            logs[2][k] = logs[0][k] + (k % 2 ? -1 : 1) * logs[1][k];
        }
        for (int species = 0; species < 3; species++)
            add(sums.at(ref)[species], logs[species], logs[0][1] + logs[1][1], u);
    };
    auto events = ROOT::RDataFrame("fDst", path).Filter(is_good, {"runId", "vz", "refMult3"});
    const auto start = std::clock();
    events.Foreach(add_event,
                   {"refMult3", "weight", "pt", "eta", "dca", "nHitsFit", "nSigmaProton", "m2"});
    const double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
    double weight = 0, protons = 0;
    for (int ref = edges[1]; ref < edges[0]; ref++)
        weight += sums[ref][0].powers[0][0][0], protons += sums[ref][0].powers[0][1][1];
    return {seconds, protons / weight};
}

}  // namespace peer
