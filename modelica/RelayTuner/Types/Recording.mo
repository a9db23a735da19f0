within RelayTuner.Types;
class Recording "Holds an experiment of any length in fixed memory"
  extends ExternalObject;
  function constructor "Create an empty recording"
    output Recording recording "The new recording";
  external "C" recording = relayTunerCreateRecorder() annotation (Include="#include \"recorder.c\"");
  end constructor;

  function destructor "Free the recording"
    input Recording recording "The recording";
  external "C" relayTunerDeleteRecorder(recording) annotation (Include="#include \"recorder.c\"");
  end destructor;
end Recording;
