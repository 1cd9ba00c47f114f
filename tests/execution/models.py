from pathlib import Path

from tests.support import write


def logging_model(log, seconds=0.02):
    write("lib/scale.txt", "2")
    write("helper.py", "scale = float(open('lib/scale.txt').read())")
    source = f"""
        import os, sys, time
        from helper import scale

        def f(x):
            with open({str(Path(log).absolute())!r}, "a") as log:
                print(os.getpid(), os.environ.get("WORKER"), os.getcwd(), file=log)
            time.sleep({seconds})
            return scale * x

        if __name__ == "__main__":
            print(f(float(sys.argv[1])))
    """
    return {"python": f"{write('model.py', source)}:f", "files": ["lib"]}
