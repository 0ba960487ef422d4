"""The benchmarks take a folder of stochastic programs as a set."""

from smps_files import coins, write_program

from benchmarks.models import files


def test_a_program_goes_by_its_stoch_file_unless_it_is_too_large(tmp_path, capsys):
    _, _, stoch = write_program(tmp_path)
    for count in (23, 80):
        (tmp_path / f"toy-{count}.sto").write_text(f"STOCH\n{coins(count)}ENDATA\n")
    assert files.models_in(tmp_path) == [stoch]
    assert capsys.readouterr().err.count("is left out") == 2
    assert files.load(stoch).A.shape == (7, 7)
